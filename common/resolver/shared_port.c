#include "resolver/shared_port.h"

#include "base/list.h"
#include "base/memory.h"
#include "base/random.h"

#include <errno.h>
#include <unistd.h>

enum {
    /* Few enough that their replies fit a socket's buffer, that a batch does not flood the
     * resolver's, and that a busy server has ports for SO_REUSEPORT to spread over its threads. */
    SEATS = 16,
    READ_BATCH = 4,
    MAX_EMPTY = 4, /* sockets kept with no query on them */
};

typedef struct shared_port {
    shared_ports *owner;
    list_link link; /* in `failed` or `with_room`, or else it is full */
    socket_address address;
    int descriptor;
    int error;
    uv_poll_t poll;
    size_t taken;
    port_seat *seats[SEATS];
} shared_port;

struct shared_ports {
    port_callback *callback;
    linked_list with_room, failed;
    size_t empty;

    uv_idle_t flushing;
    shared_port *sending; /* whose messages wait below */
    size_t waiting;
    size_t lengths[SEATS];
    uint8_t outgoing[SEATS][DNS_MAX_UPSTREAM_QUERY];

    /* A resolver may send more than it was offered. The pages beyond a reply are never touched. */
    uint8_t incoming[READ_BATCH][DNS_MAX_MESSAGE];
};

bool shared_port_is_safe(const socket_address *address)
{
    const struct in6_addr *ipv6 = &address->ipv6.sin6_addr;

    if (address->any.sa_family == AF_INET) {
        return ntohl(address->ipv4.sin_addr.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
    }
    return address->any.sa_family == AF_INET6 && IN6_IS_ADDR_LOOPBACK(ipv6);
}

static void free_owner(uv_handle_t *handle)
{
    free(handle->data);
}

static void forget_outgoing(shared_ports *ports)
{
    odoh_wipe(ports->outgoing, ports->waiting * sizeof ports->outgoing[0]);
    ports->waiting = 0;
    ports->sending = NULL;
    uv_idle_stop(&ports->flushing);
}

static void destroy(shared_port *port)
{
    list_remove(port->error ? &port->owner->failed : &port->owner->with_room, &port->link);
    if (port->owner->sending == port) {
        forget_outgoing(port->owner);
    }
    uv_close((uv_handle_t *)&port->poll, free_owner);
    close(port->descriptor);
}

static void on_ready(uv_poll_t *poll, int status, int events);

/* An error means that the resolver's port is closed, which holds for every query on the socket. A
 * UDP socket is always writable, so on_ready tells them on the loop's next turn. */
static void note_error(shared_port *port, int error)
{
    if (port->error) {
        return;
    }
    port->error = error;
    port->owner->empty -= port->taken == 0;
    if (port->taken < SEATS) {
        list_remove(&port->owner->with_room, &port->link);
    }
    list_add_first(&port->owner->failed, &port->link);
    uv_poll_start(&port->poll, UV_WRITABLE, on_ready);
}

static void flush(shared_ports *ports)
{
    struct iovec pieces[SEATS];
    struct mmsghdr headers[SEATS];

    for (size_t i = 0; i < ports->waiting; i++) {
        pieces[i] = (struct iovec){ports->outgoing[i], ports->lengths[i]};
        headers[i] = (struct mmsghdr){.msg_hdr = {.msg_iov = &pieces[i], .msg_iovlen = 1}};
    }
    /* sendmmsg drops an error that comes after its first message, but the next send draws another.
     * With no room to send, it is as if the datagrams were lost. */
    for (size_t sent = 0; sent < ports->waiting;) {
        int count = sendmmsg(ports->sending->descriptor, headers + sent,
                             (unsigned)(ports->waiting - sent), 0);

        if (count < 0 && errno != EAGAIN && errno != ENOBUFS) {
            note_error(ports->sending, errno);
        }
        sent = count > 0 ? sent + (size_t)count : ports->waiting;
    }
    forget_outgoing(ports);
}

static void on_turn_over(uv_idle_t *flushing)
{
    flush(flushing->data);
}

void shared_port_send(port_seat *seat, odoh_bytes message)
{
    shared_ports *ports = seat->port->owner;

    if (ports->sending && (ports->sending != seat->port || ports->waiting == SEATS)) {
        flush(ports);
    }
    wire_writer copy = wire_writer_of(ports->outgoing[ports->waiting], DNS_MAX_UPSTREAM_QUERY);

    wire_write_bytes(&copy, message);
    ports->lengths[ports->waiting++] = copy.length;
    ports->sending = seat->port;
    uv_idle_start(&ports->flushing, on_turn_over);
}

/* The seat's place, or `taken` if none has that ID. */
static size_t find_seat(const shared_port *port, uint16_t id)
{
    size_t place = 0;

    while (place < port->taken && port->seats[place]->id != id) {
        place++;
    }
    return place;
}

/* Reads up to `wanted` datagrams, and says whether there may be more. */
static bool read_batch(shared_port *port, size_t wanted)
{
    shared_ports *ports = port->owner;
    struct iovec pieces[READ_BATCH];
    struct mmsghdr headers[READ_BATCH];

    for (size_t i = 0; i < wanted; i++) {
        pieces[i] = (struct iovec){ports->incoming[i], DNS_MAX_MESSAGE};
        headers[i] = (struct mmsghdr){.msg_hdr = {.msg_iov = &pieces[i], .msg_iovlen = 1}};
    }
    int count = recvmmsg(port->descriptor, headers, (unsigned)wanted, 0, NULL);

    if (count < 0 && errno != EAGAIN && errno != EINTR) {
        note_error(port, errno);
        return true;
    }
    for (int i = 0; i < count; i++) {
        odoh_bytes message = odoh_bytes_of(ports->incoming[i], headers[i].msg_len);
        wire_reader reader = wire_reader_of(message);
        size_t place = find_seat(port, wire_read_u16(&reader));

        if (!reader.failed && place < port->taken) {
            ports->callback(port->seats[place], message, 0);
        }
        odoh_wipe(ports->incoming[i], message.length);
    }
    return count == (int)wanted;
}

static void on_ready(uv_poll_t *poll, int status, int events)
{
    shared_port *port = poll->data;
    int error = 0;

    (void)events;
    if (status < 0) {
        getsockopt(port->descriptor, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error});
        note_error(port, error ? error : ECONNREFUSED); /* a send may have taken it already */
    }
    /* Even after an error, since the replies that came before it still count. The bound keeps a
     * flood from holding the loop. */
    for (size_t batches = 0; batches < SEATS; batches++) {
        if (!read_batch(port, port->taken > 1 ? READ_BATCH : 1) || port->taken == 0) {
            break;
        }
    }
    while (port->error && port->taken > 0) {
        port->owner->callback(port->seats[0], ODOH_NO_BYTES, port->error);
    }
    if (port->error) {
        destroy(port);
    }
}

static shared_port *create(shared_ports *ports, const socket_address *address)
{
    int descriptor = socket(address->any.sa_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

    if (descriptor < 0) {
        return NULL;
    }
    shared_port *port = memory_new(1, sizeof *port);

    *port = (shared_port){.owner = ports, .address = *address, .descriptor = descriptor};
    int error = connect(descriptor, &address->any, address->length) == 0
                    ? -uv_poll_init(ports->flushing.loop, &port->poll, descriptor)
                    : errno;

    if (error) {
        close(descriptor);
        free(port);
        errno = error;
        return NULL;
    }
    port->poll.data = port;
    uv_poll_start(&port->poll, UV_READABLE, on_ready);
    list_add_first(&ports->with_room, &port->link);
    ports->empty++;
    return port;
}

static shared_port *find_room(shared_ports *ports, const socket_address *address)
{
    for (list_link *link = ports->with_room.first; link; link = link->next) {
        shared_port *port = LIST_ITEM(link, shared_port, link);

        if (odoh_equal(odoh_bytes_of(&port->address.any, port->address.length),
                       odoh_bytes_of(&address->any, address->length))) {
            return port;
        }
    }
    return create(ports, address);
}

bool shared_port_join(shared_ports *ports, const socket_address *address, port_seat *seat)
{
    shared_port *port = find_room(ports, address);

    if (!port) {
        return false;
    }
    do {
        random_take(&seat->id, sizeof seat->id);
    } while (find_seat(port, seat->id) < port->taken);
    seat->port = port;
    ports->empty -= port->taken == 0;
    port->seats[port->taken++] = seat;
    if (port->taken == SEATS) {
        list_remove(&ports->with_room, &port->link);
    }
    return true;
}

void shared_port_leave(port_seat *seat)
{
    shared_port *port = seat->port;
    shared_ports *ports = port->owner;
    size_t place = find_seat(port, seat->id);

    port->seats[place] = port->seats[--port->taken];
    seat->port = NULL;
    if (port->error) {
        return; /* on_ready ends it */
    }
    if (port->taken == SEATS - 1) {
        list_add_last(&ports->with_room, &port->link);
    } else if (port->taken == 0 && ports->empty < MAX_EMPTY) {
        ports->empty++;
    } else if (port->taken == 0) {
        destroy(port);
    }
}

shared_ports *shared_ports_open(uv_loop_t *loop, port_callback *callback)
{
    shared_ports *ports = memory_checked(malloc(sizeof *ports));

    memset(ports, 0, offsetof(shared_ports, outgoing));
    ports->callback = callback;
    uv_idle_init(loop, &ports->flushing);
    ports->flushing.data = ports;
    return ports;
}

void shared_ports_close(shared_ports *ports)
{
    for (list_link *link; (link = ports->with_room.first) || (link = ports->failed.first);) {
        destroy(LIST_ITEM(link, shared_port, link));
    }
    uv_close((uv_handle_t *)&ports->flushing, free_owner);
}
