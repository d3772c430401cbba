/* Makes a resolver on loopback slow: holds each UDP query, then passes it on and its reply back.
 *
 *     delay PORT RESOLVER_PORT MILLISECONDS */
#include "bench/tool.h"
#include "codec/dns.h"

#include <poll.h>
#include <stdio.h>
#include <sys/socket.h>

enum {
    ID_LENGTH = 2,
    SOCKET_BUFFER = 4 << 20,
    BATCH = 64, /* for one direction, before the others get their turn */
};

typedef struct {
    struct sockaddr_in client;
    uint64_t due;
    uint8_t client_id[ID_LENGTH];
    uint8_t message[512];
    size_t length;
} held_query;

/* A ring. A query's place in it is its ID toward the resolver. */
static held_query held[UINT16_MAX + 1];
static uint16_t oldest, next;

static int udp_socket(void)
{
    int descriptor = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK, 0);
    int size = SOCKET_BUFFER;

    if (descriptor < 0 || setsockopt(descriptor, SOL_SOCKET, SO_RCVBUF, &size, sizeof size) != 0) {
        err(1, "socket");
    }
    return descriptor;
}

static void hold_queries(int clients, uint64_t delay)
{
    for (int i = 0; i < BATCH && (uint16_t)(next + 1) != oldest; i++) {
        held_query *query = &held[next];
        socklen_t size = sizeof query->client;
        ssize_t length = recvfrom(clients, query->message, sizeof query->message, 0,
                                  (struct sockaddr *)&query->client, &size);

        if (length < ID_LENGTH) {
            return;
        }
        query->length = (size_t)length;
        query->due = now() + delay;
        memcpy(query->client_id, query->message, ID_LENGTH);
        memcpy(query->message, &next, ID_LENGTH);
        next++;
    }
}

static void release_queries(int resolver)
{
    for (int i = 0; i < BATCH && oldest != next && held[oldest].due <= now(); i++, oldest++) {
        send(resolver, held[oldest].message, held[oldest].length, 0);
    }
}

static void return_replies(int resolver, int clients)
{
    uint8_t reply[DNS_UDP_PAYLOAD];
    ssize_t length;
    uint16_t place;

    while ((length = recv(resolver, reply, sizeof reply, 0)) >= ID_LENGTH) {
        memcpy(&place, reply, ID_LENGTH);
        memcpy(reply, held[place].client_id, ID_LENGTH);
        sendto(clients, reply, (size_t)length, 0, (struct sockaddr *)&held[place].client,
               sizeof held[place].client);
    }
}

int main(int argc, char **argv)
{
    if (argc != 4) {
        errx(2, "usage: delay PORT RESOLVER_PORT MILLISECONDS");
    }
    struct sockaddr_in own = loopback_argument(argv[1]), upstream = loopback_argument(argv[2]);
    uint64_t delay = number_argument(argv[3], 0, 10000) * MILLISECOND;
    int clients = udp_socket(), resolver = udp_socket();

    if (bind(clients, (struct sockaddr *)&own, sizeof own) != 0 ||
        connect(resolver, (struct sockaddr *)&upstream, sizeof upstream) != 0) {
        err(1, "port %s or %s", argv[1], argv[2]);
    }
    fputs("listening\n", stderr);
    for (;;) {
        struct pollfd sockets[] = {{clients, POLLIN, 0}, {resolver, POLLIN, 0}};
        uint64_t time = now();
        struct timespec wait = timespec_of(held[oldest].due > time ? held[oldest].due - time : 0);

        ppoll(sockets, ODOH_COUNT(sockets), oldest == next ? NULL : &wait, NULL);
        hold_queries(clients, delay);
        release_queries(resolver);
        return_replies(resolver, clients);
    }
}
