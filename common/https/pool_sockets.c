/* libcurl 7.88 misses a hang-up on an idle HTTP/2 connection, so a socket that has been used is
 * watched for as long as it is open. One that has not is watched only while libcurl asks, because
 * libcurl closes a socket that is still connecting without calling close_socket. */
#include "https/pool_sockets.h"

#include "base/memory.h"
#include "base/socket_address.h"
#include "https/address_policy.h"

#include <netinet/tcp.h>
#include <unistd.h>

typedef struct watched_socket {
    pool_socket known;
    pool_sockets *owner;
    uv_poll_t poll;
    int local_port;     /* 0 until it is first asked for */
    int wanted, polled; /* events: libcurl's, and the loop's */
    bool used, corked;
    LIST_ENTRY(watched_socket) link, corked_link;
} watched_socket;

static void on_ready(uv_poll_t *poll, int status, int events);

static void update_poll(watched_socket *watched)
{
    int events = watched->wanted | (watched->known.hung_up ? 0 : UV_DISCONNECT);

    if (events != watched->polled) {
        uv_poll_start(&watched->poll, events, on_ready); /* no events means stop */
        watched->polled = events;
    }
}

/* On an error libuv stops polling. libcurl meets the error itself when it reads or writes. */
static void on_ready(uv_poll_t *poll, int status, int events)
{
    watched_socket *watched = poll->data;

    if (status < 0) {
        events = UV_READABLE | UV_WRITABLE | UV_DISCONNECT;
        watched->polled = 0;
    }
    if (events & UV_READABLE) {
        watched->known.heard_at = uv_now(poll->loop);
    }
    watched->known.hung_up |= (events & UV_DISCONNECT) != 0;
    update_poll(watched);
    if (watched->wanted) {
        watched->owner->ready(watched->owner, watched->known.descriptor,
                              (events & UV_READABLE ? CURL_CSELECT_IN : 0) |
                                  (events & UV_WRITABLE ? CURL_CSELECT_OUT : 0));
    }
}

static watched_socket *find_descriptor(const pool_sockets *sockets, curl_socket_t descriptor)
{
    watched_socket *watched = LIST_FIRST(&sockets->all);

    while (watched && watched->known.descriptor != descriptor) {
        watched = LIST_NEXT(watched, link);
    }
    return watched;
}

/* If the loop refuses it, its request times out. */
static void watch(pool_sockets *sockets, curl_socket_t descriptor, int wanted)
{
    watched_socket *watched = memory_new(1, sizeof *watched);

    *watched = (watched_socket){.known.descriptor = descriptor, .owner = sockets, .wanted = wanted};
    if (uv_poll_init(sockets->loop, &watched->poll, descriptor) != 0) {
        free(watched);
        return;
    }
    watched->poll.data = watched;
    LIST_INSERT_HEAD(&sockets->all, watched, link);
    update_poll(watched);
}

static void on_closed(uv_handle_t *poll)
{
    free(poll->data);
}

/* libcurl writes each request's header and body separately. Corked, all the requests of one turn
 * of the loop share their packets. */
static void set_corked(watched_socket *watched, bool corked)
{
    if (corked == watched->corked) {
        return;
    }
    if (corked) {
        LIST_INSERT_HEAD(&watched->owner->corked, watched, corked_link);
    } else {
        LIST_REMOVE(watched, corked_link);
    }
    watched->corked = corked;
    setsockopt(watched->known.descriptor, IPPROTO_TCP, TCP_CORK, &(int){corked}, sizeof(int));
}

static void forget(watched_socket *watched)
{
    set_corked(watched, false);
    watched->owner->used -= watched->used;
    LIST_REMOVE(watched, link);
    uv_close((uv_handle_t *)&watched->poll, on_closed);
}

static int set_watch(CURL *easy, curl_socket_t descriptor, int what, void *context, void *assigned)
{
    watched_socket *watched = find_descriptor(context, descriptor);
    int wanted = (what & CURL_POLL_IN ? UV_READABLE : 0) | (what & CURL_POLL_OUT ? UV_WRITABLE : 0);

    (void)easy, (void)assigned;
    if (!watched && wanted) {
        watch(context, descriptor, wanted);
    } else if (watched && wanted) {
        watched->wanted = wanted;
        update_poll(watched);
    } else if (watched && watched->used) {
        watched->wanted = 0; /* the poll stays until something arrives, which saves system calls */
    } else if (watched) {
        watched->owner->gave_up = true;
        forget(watched);
    }
    return 0;
}

/* libcurl is given only addresses that have been judged. This is where they are used. */
static curl_socket_t open_socket(void *context, curlsocktype purpose, struct curl_sockaddr *address)
{
    pool_sockets *sockets = context;

    (void)purpose;
    if (sockets->public_only && !address_is_public(&address->addr)) {
        return CURL_SOCKET_BAD;
    }
    int descriptor = socket(address->family, address->socktype | SOCK_CLOEXEC, address->protocol);
    watched_socket *closed = find_descriptor(sockets, descriptor);

    /* libcurl has moved on to another address, and takes this number to be watched still. */
    if (closed) {
        int wanted = closed->wanted;

        forget(closed);
        watch(sockets, descriptor, wanted);
    }
    return descriptor;
}

static int close_socket(void *context, curl_socket_t descriptor)
{
    watched_socket *watched = find_descriptor(context, descriptor);

    if (watched) {
        forget(watched);
    }
    return close(descriptor);
}

void pool_sockets_serve_multi(pool_sockets *sockets, CURLM *multi)
{
    curl_multi_setopt(multi, CURLMOPT_SOCKETFUNCTION, set_watch);
    curl_multi_setopt(multi, CURLMOPT_SOCKETDATA, sockets);
}

void pool_sockets_serve_easy(pool_sockets *sockets, CURL *easy)
{
    curl_easy_setopt(easy, CURLOPT_OPENSOCKETFUNCTION, open_socket);
    curl_easy_setopt(easy, CURLOPT_OPENSOCKETDATA, sockets);
    curl_easy_setopt(easy, CURLOPT_CLOSESOCKETFUNCTION, close_socket);
    curl_easy_setopt(easy, CURLOPT_CLOSESOCKETDATA, sockets);
}

static int local_port_of(watched_socket *watched)
{
    socket_address local = {.length = sizeof local.ipv6};

    if (!watched->local_port &&
        getsockname(watched->known.descriptor, &local.any, &local.length) == 0) {
        watched->local_port =
            ntohs(local.any.sa_family == AF_INET6 ? local.ipv6.sin6_port : local.ipv4.sin_port);
    }
    return watched->local_port;
}

/* Connections to two addresses can have the same local port. Such a port names neither. */
static watched_socket *find_port(const pool_sockets *sockets, long local_port)
{
    watched_socket *found = NULL;
    size_t count = 0;

    for (watched_socket *watched = LIST_FIRST(&sockets->all); watched && local_port > 0;
         watched = LIST_NEXT(watched, link)) {
        if (local_port_of(watched) == local_port) {
            found = watched;
            count++;
        }
    }
    return count == 1 ? found : NULL;
}

const pool_socket *pool_sockets_find(const pool_sockets *sockets, long local_port)
{
    const watched_socket *watched = find_port(sockets, local_port);

    return watched ? &watched->known : NULL;
}

const pool_socket *pool_sockets_use(pool_sockets *sockets, long local_port)
{
    watched_socket *watched = find_port(sockets, local_port);

    if (!watched) {
        return NULL;
    }
    sockets->used += !watched->used;
    watched->used = true;
    set_corked(watched, true);
    return &watched->known;
}

void pool_sockets_flush(pool_sockets *sockets)
{
    while (!LIST_EMPTY(&sockets->corked)) {
        set_corked(LIST_FIRST(&sockets->corked), false);
    }
}
