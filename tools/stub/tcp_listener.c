#include "tcp_listener.h"

#include "access_list.h"
#include "base/memory.h"
#include "codec/dns.h"

#include <errno.h>

enum {
    /* Past either, a connection is not read, and TCP holds the asker back. */
    MAX_UNANSWERED = 256,
    MAX_UNSENT = 64 << 10,

    READ_SIZE = 16 << 10,
    LENGTH_PREFIX = 2,
};

struct tcp_listener {
    uv_tcp_t socket;
    tcp_connections *connections;
};

typedef struct {
    uv_tcp_t socket;
    uv_timer_t idle;
    uv_write_t writing;
    tcp_connections *all;
    list_link link;
    socket_address peer;
    wire_writer unread;          /* what has arrived, and is not yet taken */
    wire_writer sending, unsent; /* being written, and waiting for that to end */
    size_t unanswered, open_handles;
    bool is_stranger; /* it gets one refusal, and is the first to make room */
    bool taking, ended, closed;
} connection;

static void free_if_unused(connection *self)
{
    if (self->open_handles == 0 && self->unanswered == 0) {
        memory_writer_free(&self->unread);
        memory_writer_free(&self->sending);
        memory_writer_free(&self->unsent);
        memory_free_secret(self);
    }
}

static void on_closed(uv_handle_t *handle)
{
    connection *self = handle->data;

    self->open_handles--;
    free_if_unused(self);
}

static void hang_up(connection *self)
{
    if (!self->closed) {
        self->closed = true;
        list_remove(&self->all->by_activity, &self->link);
        self->all->count--;
        uv_close((uv_handle_t *)&self->socket, on_closed);
        uv_close((uv_handle_t *)&self->idle, on_closed);
    }
}

/* A query that waits for its answer has a deadline of its own. */
static void on_idle(uv_timer_t *timer)
{
    connection *self = timer->data;

    if (self->unanswered == 0 || self->sending.length > 0) {
        hang_up(self);
    }
}

/* Only a whole query or a finished write counts, so a trickle keeps no connection open. */
static void note_activity(connection *self)
{
    uv_timer_start(&self->idle, on_idle, self->all->settings->idle_timeout_ms,
                   self->all->settings->idle_timeout_ms);
    list_remove(&self->all->by_activity, &self->link);
    (self->is_stranger ? list_add_first : list_add_last)(&self->all->by_activity, &self->link);
}

static void advance(connection *self);

static void reply(const asker *to, odoh_bytes answer)
{
    connection *self = to->channel;

    self->unanswered--;
    if (self->closed) {
        free_if_unused(self);
        return;
    }
    if (answer.length > 0) {
        memory_writer_grow(&self->unsent, LENGTH_PREFIX + answer.length);
        wire_write_vector16(&self->unsent, answer);
    }
    /* What is not a query says that the stream is not DNS. */
    if (answer.length == 0 || self->is_stranger) {
        self->ended = true;
    }
    if (!self->taking) {
        advance(self);
    }
}

static bool takes_more(const connection *self)
{
    return !self->ended && self->unanswered < MAX_UNANSWERED && self->unsent.length < MAX_UNSENT;
}

static void take_queries(connection *self)
{
    wire_reader reader = wire_reader_of(wire_written(&self->unread));
    asker from = {.reply = reply, .channel = self, .over_tcp = true, .peer = self->peer};
    wire_writer left = {0};

    self->taking = true;
    while (takes_more(self)) {
        wire_reader ahead = reader;
        odoh_bytes query = wire_read_vector16(&ahead);

        if (ahead.failed) {
            break;
        }
        reader = ahead;
        self->unanswered++;
        self->all->taker.take(self->all->taker.context, &from, query);
    }
    self->taking = false;
    if (reader.offset > 0) {
        note_activity(self);
        memory_writer_append(&left, wire_read_rest(&reader));
        memory_writer_free(&self->unread);
        self->unread = left;
    }
}

static void on_written(uv_write_t *writing, int status)
{
    connection *self = writing->handle->data;

    memory_writer_free(&self->sending);
    if (status < 0 || self->closed) {
        hang_up(self);
    } else {
        note_activity(self);
        advance(self);
    }
}

static bool send_answers(connection *self)
{
    if (self->sending.length > 0 || self->unsent.length == 0) {
        return true;
    }
    self->sending = self->unsent;
    self->unsent = (wire_writer){0};
    uv_buf_t buffer = uv_buf_init((char *)self->sending.data, (unsigned)self->sending.length);

    return uv_write(&self->writing, (uv_stream_t *)&self->socket, &buffer, 1, on_written) == 0;
}

static void lend_buffer(uv_handle_t *handle, size_t suggested, uv_buf_t *buffer)
{
    static char shared[READ_SIZE];

    (void)handle;
    (void)suggested;
    *buffer = uv_buf_init(shared, sizeof shared);
}

/* An asker may close its side and still wait for the answers. Every whole query has been taken by
 * then, since a connection is read only while more can be. */
static void on_read(uv_stream_t *stream, ssize_t length, const uv_buf_t *buffer)
{
    connection *self = stream->data;

    if (length < 0 && length != UV_EOF) {
        hang_up(self);
        return;
    }
    if (length > 0) {
        memory_writer_append(&self->unread, odoh_bytes_of(buffer->base, (size_t)length));
    }
    self->ended |= length == UV_EOF;
    advance(self);
}

static void advance(connection *self)
{
    uv_stream_t *stream = (uv_stream_t *)&self->socket;

    take_queries(self);

    /* Judged before the sending, which makes room while queries may still lie unread. */
    bool reads = takes_more(self);

    if (!send_answers(self) || (self->ended && self->unanswered == 0 && !self->sending.length)) {
        hang_up(self);
    } else if (reads) {
        uv_read_start(stream, lend_buffer, on_read);
    } else {
        uv_read_stop(stream);
    }
}

/* Closes the connection that has been idle longest, which may be the newest. */
static void make_room(tcp_connections *all)
{
    for (list_link *link = all->by_activity.first; link; link = link->next) {
        connection *each = LIST_ITEM(link, connection, link);

        if (each->unanswered == 0) {
            hang_up(each);
            return;
        }
    }
}

static void on_connection(uv_stream_t *listening, int status)
{
    tcp_listener *listener = listening->data;
    tcp_connections *all = listener->connections;

    if (status < 0) {
        return;
    }
    connection *self = memory_new(1, sizeof *self);
    int length = sizeof self->peer.ipv6;

    uv_tcp_init(listening->loop, &self->socket);
    uv_timer_init(listening->loop, &self->idle);
    self->socket.data = self->idle.data = self;
    self->open_handles = 2;
    self->all = all;
    list_add_last(&all->by_activity, &self->link);
    all->count++;
    if (uv_accept(listening, (uv_stream_t *)&self->socket) != 0 ||
        uv_tcp_getpeername(&self->socket, &self->peer.any, &length) != 0) {
        hang_up(self);
        return;
    }
    self->peer.length = (socklen_t)length;
    self->is_stranger = !access_allows(&all->settings->allow, &self->peer);
    uv_tcp_nodelay(&self->socket, true);
    note_activity(self);
    advance(self);
    if (all->count > all->settings->max_connections) {
        make_room(all);
    }
}

static void on_listener_closed(uv_handle_t *handle)
{
    free(handle->data);
}

tcp_listener *tcp_listener_open(uv_loop_t *loop, int descriptor, tcp_connections *connections,
                                failure *why)
{
    tcp_listener *self = memory_new(1, sizeof *self);

    uv_tcp_init(loop, &self->socket);
    self->socket.data = self;
    self->connections = connections;

    /* Listening first, so that nothing is left to fail once libuv owns the descriptor. */
    int error =
        listen(descriptor, SOMAXCONN) == 0 ? uv_tcp_open(&self->socket, descriptor) : -errno;

    if (error || (error = uv_listen((uv_stream_t *)&self->socket, SOMAXCONN, on_connection))) {
        failure_set(why, "%s", uv_strerror(error));
        tcp_listener_close(self);
        return NULL;
    }
    return self;
}

void tcp_listener_close(tcp_listener *self)
{
    uv_close((uv_handle_t *)&self->socket, on_listener_closed);
}

void tcp_connections_finish(tcp_connections *connections)
{
    for (list_link *link = connections->by_activity.first; link;) {
        connection *each = LIST_ITEM(link, connection, link);

        link = link->next;
        each->ended = true;
        advance(each);
    }
}
