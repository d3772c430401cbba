/* Datagrams are read and sent in batches, since system calls are most of a cached answer's cost.
 * libuv's own UDP handle cannot say which address a datagram came to. */
#include "udp_listener.h"

#include "base/memory.h"
#include "codec/dns.h"

#include <errno.h>
#include <unistd.h>

enum {
    BATCH = 16,
    BATCHES_PER_TURN = 4, /* then the answers that have arrived get their turn */
    MAX_QUERY = 4096,
    RECEIVE_BUFFER = 2 << 20,
};

typedef struct {
    _Alignas(struct cmsghdr) uint8_t bytes[CMSG_SPACE(sizeof(struct in6_pktinfo))];
} control_room;

typedef struct {
    struct mmsghdr messages[BATCH];
    struct iovec vectors[BATCH];
    control_room controls[BATCH];
    socket_address peers[BATCH];
} datagram_batch;

struct udp_listener {
    uv_poll_t poll;
    uv_prepare_t before_waiting;
    int descriptor, family;
    query_taker taker;
    size_t unanswered, open_handles;
    bool closing;

    unsigned queued;
    datagram_batch outgoing;
    uint8_t answers[BATCH][DNS_UDP_PAYLOAD];
};

static struct msghdr *prepare(datagram_batch *batch, size_t index, void *data, size_t length)
{
    batch->vectors[index] = (struct iovec){data, length};
    batch->messages[index].msg_hdr = (struct msghdr){
        .msg_name = &batch->peers[index].any,
        .msg_namelen = sizeof batch->peers[index].ipv6,
        .msg_iov = &batch->vectors[index],
        .msg_iovlen = 1,
        .msg_control = &batch->controls[index],
        .msg_controllen = sizeof batch->controls[index],
    };
    return &batch->messages[index].msg_hdr;
}

/* One that cannot be sent is lost, as it might be on the way, and holds up no other. */
static void flush(udp_listener *self)
{
    for (unsigned done = 0; done < self->queued;) {
        int sent =
            sendmmsg(self->descriptor, &self->outgoing.messages[done], self->queued - done, 0);

        done += sent > 0 ? (unsigned)sent : 1;
    }
    self->queued = 0;
}

static void on_closed(uv_handle_t *handle)
{
    udp_listener *self = handle->data;

    if (--self->open_handles == 0) {
        memory_free_secret(self);
    }
}

static void close_if_done(udp_listener *self)
{
    if (self->closing && self->unanswered == 0) {
        flush(self);
        uv_close((uv_handle_t *)&self->poll, on_closed);
        uv_close((uv_handle_t *)&self->before_waiting, on_closed);
        close(self->descriptor);
    }
}

static void before_waiting(uv_prepare_t *handle)
{
    flush(handle->data);
    uv_prepare_stop(handle);
}

static void set_source(struct msghdr *header, int family, const asker *to)
{
    struct cmsghdr *control = header->msg_control;
    size_t size = family == AF_INET ? sizeof to->asked_at.ipv4 : sizeof to->asked_at.ipv6;

    control->cmsg_level = family == AF_INET ? IPPROTO_IP : IPPROTO_IPV6;
    control->cmsg_type = family == AF_INET ? IP_PKTINFO : IPV6_PKTINFO;
    control->cmsg_len = (socklen_t)CMSG_LEN(size);
    memcpy(CMSG_DATA(control), &to->asked_at, size);
    header->msg_controllen = (socklen_t)CMSG_SPACE(size);
}

static void reply(const asker *to, odoh_bytes answer)
{
    udp_listener *self = to->channel;
    wire_writer copy = wire_writer_of(self->answers[self->queued], DNS_UDP_PAYLOAD);

    wire_write_bytes(&copy, answer);
    if (copy.length > 0) {
        struct msghdr *header = prepare(&self->outgoing, self->queued, copy.data, copy.length);

        self->outgoing.peers[self->queued] = to->peer;
        header->msg_namelen = to->peer.length;
        set_source(header, self->family, to);
        if (++self->queued == BATCH) {
            flush(self);
        }
        uv_prepare_start(&self->before_waiting, before_waiting);
    }
    self->unanswered--;
    close_if_done(self);
}

/* The interface is left to the routing table. A link-local peer brings its own. */
static void read_destination(asker *from, const struct msghdr *header)
{
    const struct cmsghdr *control = CMSG_FIRSTHDR(header);

    if (control && control->cmsg_level == IPPROTO_IP && control->cmsg_type == IP_PKTINFO) {
        memcpy(&from->asked_at.ipv4, CMSG_DATA(control), sizeof from->asked_at.ipv4);
        from->asked_at.ipv4.ipi_ifindex = 0;
    } else if (control && control->cmsg_level == IPPROTO_IPV6 &&
               control->cmsg_type == IPV6_PKTINFO) {
        memcpy(&from->asked_at.ipv6, CMSG_DATA(control), sizeof from->asked_at.ipv6);
        if (!IN6_IS_ADDR_LINKLOCAL(&from->asked_at.ipv6.ipi6_addr)) {
            from->asked_at.ipv6.ipi6_ifindex = 0;
        }
    }
}

/* Returns whether more may be waiting. */
static bool read_batch(udp_listener *self)
{
    static datagram_batch incoming;
    static uint8_t queries[BATCH][MAX_QUERY];

    for (size_t i = 0; i < BATCH; i++) {
        prepare(&incoming, i, queries[i], MAX_QUERY);
    }
    int count = recvmmsg(self->descriptor, incoming.messages, BATCH, MSG_DONTWAIT, NULL);

    for (int i = 0; i < count; i++) {
        const struct mmsghdr *message = &incoming.messages[i];
        asker from = {.reply = reply, .channel = self, .peer = incoming.peers[i]};

        from.peer.length = message->msg_hdr.msg_namelen;
        read_destination(&from, &message->msg_hdr);
        self->unanswered++;
        self->taker.take(self->taker.context, &from, odoh_bytes_of(queries[i], message->msg_len));
    }
    return count == BATCH;
}

static void on_readable(uv_poll_t *poll, int status, int events)
{
    (void)events;
    for (int turn = 0; turn < BATCHES_PER_TURN && read_batch(poll->data); turn++) {
    }
    /* libuv stops watching a socket that has an error, which the reading has now cleared. */
    if (status < 0) {
        uv_poll_start(poll, UV_READABLE, on_readable);
    }
}

/* The forced size needs privilege. The other is capped at net.core.rmem_max. */
static void enlarge_buffer(int descriptor)
{
    int wanted = RECEIVE_BUFFER;
    int size = 0;

    getsockopt(descriptor, SOL_SOCKET, SO_RCVBUF, &size, &(socklen_t){sizeof size});
    if (size < wanted &&
        setsockopt(descriptor, SOL_SOCKET, SO_RCVBUFFORCE, &wanted, sizeof wanted) != 0) {
        setsockopt(descriptor, SOL_SOCKET, SO_RCVBUF, &wanted, sizeof wanted);
    }
}

udp_listener *udp_listener_open(uv_loop_t *loop, int descriptor, query_taker taker, failure *why)
{
    udp_listener *self = memory_new(1, sizeof *self);
    int on = 1;

    getsockopt(descriptor, SOL_SOCKET, SO_DOMAIN, &self->family, &(socklen_t){sizeof self->family});
    bool reports =
        self->family == AF_INET
            ? setsockopt(descriptor, IPPROTO_IP, IP_PKTINFO, &on, sizeof on) == 0
            : setsockopt(descriptor, IPPROTO_IPV6, IPV6_RECVPKTINFO, &on, sizeof on) == 0;
    int error = reports ? uv_poll_init(loop, &self->poll, descriptor) : -errno;

    if (error) {
        failure_set(why, "%s", uv_strerror(error));
        free(self);
        return NULL;
    }
    enlarge_buffer(descriptor);
    uv_prepare_init(loop, &self->before_waiting);
    self->poll.data = self->before_waiting.data = self;
    self->descriptor = descriptor;
    self->taker = taker;
    self->open_handles = 2;
    uv_poll_start(&self->poll, UV_READABLE, on_readable);
    return self;
}

void udp_listener_close(udp_listener *self)
{
    uv_poll_stop(&self->poll);
    self->closing = true;
    close_if_done(self);
}
