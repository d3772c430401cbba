#include "resolver/dns_channel.h"

#include "base/random.h"

#include <errno.h>
#include <unistd.h>

enum {
    MAX_IDLE = 1024, /* what one turn of the loop can complete */
    STREAM_READ = 4096,
};

static void on_closed(uv_handle_t *poll)
{
    dns_channel *channel = poll->data;

    memory_writer_free(&channel->stream);
    free(channel);
}

static void destroy(dns_channel *channel)
{
    uv_close((uv_handle_t *)&channel->poll, on_closed);
    close(channel->descriptor);
}

static void report_error(dns_channel *channel, int error)
{
    channel->broken = true;
    uv_poll_stop(&channel->poll);
    if (channel->owner) {
        channel->pool->callback(channel, ODOH_NO_BYTES, error);
    }
}

static void read_datagram(dns_channel *channel)
{
    dns_channel_pool *pool = channel->pool;

    pool->datagram = pool->datagram ? pool->datagram : memory_checked(malloc(DNS_MAX_MESSAGE));
    ssize_t count = recv(channel->descriptor, pool->datagram, DNS_MAX_MESSAGE, 0);

    if (count < 0 && errno != EAGAIN && errno != EINTR) {
        report_error(channel, errno);
    } else if (count > 0) {
        if (channel->owner) {
            pool->callback(channel, odoh_bytes_of(pool->datagram, (size_t)count), 0);
        }
        odoh_wipe(pool->datagram, (size_t)count);
    }
}

static void read_stream(dns_channel *channel)
{
    wire_writer *stream = &channel->stream;

    memory_writer_grow(stream, STREAM_READ);
    ssize_t count = recv(channel->descriptor, stream->data + stream->length,
                         stream->capacity - stream->length, 0);

    if (count == 0 || (count < 0 && errno != EAGAIN && errno != EINTR)) {
        report_error(channel, count == 0 ? ECONNRESET : errno);
        return;
    }
    stream->length += count > 0 ? (size_t)count : 0;
    wire_reader reader = wire_reader_of(wire_written(stream));
    odoh_bytes message = wire_read_vector16(&reader);

    if (!reader.failed) {
        uv_poll_stop(&channel->poll);
        channel->pool->callback(channel, message, 0);
    }
}

static void on_ready(uv_poll_t *poll, int status, int events)
{
    dns_channel *channel = poll->data;
    wire_writer *query = &channel->stream;
    int error = EIO;

    if (status < 0) {
        getsockopt(channel->descriptor, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error});
        report_error(channel, error ? error : EIO);
    } else if (!channel->is_stream) {
        read_datagram(channel);
    } else if (!(events & UV_WRITABLE)) {
        read_stream(channel);
    } else if (send(channel->descriptor, query->data, query->length, MSG_NOSIGNAL) ==
               (ssize_t)query->length) { /* a new socket has room for any query */
        memory_writer_free(query);
        uv_poll_start(poll, UV_READABLE, on_ready);
    } else {
        report_error(channel, errno);
    }
}

static dns_channel *create(dns_channel_pool *pool, int family, bool is_stream)
{
    int type = (is_stream ? SOCK_STREAM : SOCK_DGRAM) | SOCK_NONBLOCK | SOCK_CLOEXEC;
    int descriptor = socket(family, type, 0);

    if (descriptor < 0) {
        return NULL;
    }
    dns_channel *channel = memory_new(1, sizeof *channel);
    int error = uv_poll_init(pool->loop, &channel->poll, descriptor);

    if (error) {
        close(descriptor);
        free(channel);
        errno = -error;
        return NULL;
    }
    channel->poll.data = channel;
    channel->pool = pool;
    channel->descriptor = descriptor;
    channel->is_stream = is_stream;
    channel->is_ipv6 = family == AF_INET6;
    uv_poll_start(&channel->poll, is_stream ? UV_WRITABLE : UV_READABLE, on_ready);
    return channel;
}

static dns_channel *take_idle(dns_channel_pool *pool, bool is_ipv6)
{
    for (dns_channel *channel; (channel = pool->idle[is_ipv6]);) {
        pool->idle[is_ipv6] = channel->next;
        pool->idle_count--;
        if (!channel->broken) {
            return channel;
        }
        destroy(channel);
    }
    return NULL;
}

static dns_channel *open_alone(dns_channel_pool *pool, const socket_address *address,
                               bool is_stream)
{
    int family = address->any.sa_family;
    dns_channel *channel = is_stream ? NULL : take_idle(pool, family == AF_INET6);

    channel = channel ? channel : create(pool, family, is_stream);
    if (!channel) {
        return NULL;
    }
    if (connect(channel->descriptor, &address->any, address->length) != 0 && errno != EINPROGRESS) {
        int error = errno;

        destroy(channel);
        errno = error;
        return NULL;
    }
    random_take(&channel->seat.id, sizeof channel->seat.id);
    return channel;
}

static void on_seat(port_seat *seat, odoh_bytes message, int error)
{
    dns_channel *channel = (dns_channel *)seat;

    channel->pool->callback(channel, message, error);
}

static dns_channel *open_shared(dns_channel_pool *pool, const socket_address *address)
{
    dns_channel *channel = memory_new(1, sizeof *channel);

    channel->pool = pool;
    pool->loopback = pool->loopback ? pool->loopback : shared_ports_open(pool->loop, on_seat);
    if (!shared_port_join(pool->loopback, address, &channel->seat)) {
        int error = errno;

        free(channel);
        errno = error;
        return NULL;
    }
    return channel;
}

dns_channel *dns_channel_open(dns_channel_pool *pool, const socket_address *address, bool is_stream,
                              void *owner)
{
    dns_channel *channel = !is_stream && shared_port_is_safe(address)
                               ? open_shared(pool, address)
                               : open_alone(pool, address, is_stream);

    if (channel) {
        channel->owner = owner;
    }
    return channel;
}

bool dns_channel_send(dns_channel *channel, odoh_bytes message)
{
    if (channel->is_stream) {
        channel->stream = memory_writer(2 + message.length);
        wire_write_vector16(&channel->stream, message);
        return true;
    }
    if (channel->seat.port) {
        shared_port_send(&channel->seat, message);
        return true;
    }
    /* With no room to send, it is as if the datagram were lost. */
    return send(channel->descriptor, message.data, message.length, 0) >= 0 || errno == EAGAIN ||
           errno == ENOBUFS;
}

/* Disconnecting gives up the source port, and the next connect draws a new one at random. So a
 * kept socket is as hard to spoof as a new one, at a third of the system calls. */
void dns_channel_close(dns_channel *channel)
{
    static const struct sockaddr nowhere = {.sa_family = AF_UNSPEC};
    dns_channel_pool *pool = channel->pool;

    if (channel->seat.port) {
        shared_port_leave(&channel->seat);
        free(channel);
        return;
    }
    channel->owner = NULL;
    if (channel->is_stream || channel->broken || pool->idle_count == MAX_IDLE ||
        connect(channel->descriptor, &nowhere, sizeof nowhere) != 0) {
        destroy(channel);
        return;
    }
    channel->next = pool->idle[channel->is_ipv6];
    pool->idle[channel->is_ipv6] = channel;
    pool->idle_count++;
}

void dns_channel_pool_free(dns_channel_pool *pool)
{
    for (dns_channel *channel;
         (channel = take_idle(pool, false)) || (channel = take_idle(pool, true));) {
        destroy(channel);
    }
    if (pool->loopback) {
        shared_ports_close(pool->loopback);
    }
    free(pool->datagram);
    *pool = (dns_channel_pool){.loop = pool->loop, .callback = pool->callback};
}
