#include "server/connection.h"

#include "base/log.h"
#include "server/admission.h"
#include "server/fastcgi_gather.h"
#include "server/outbox.h"
#include "server/socket_watch.h"
#include "server/stream.h"
#include "server/stream_channel.h"

#include <errno.h>

enum {
    STOPPING_GRACE_MS = 500, /* for a request that was sent as the stop began */
    MAX_BACKLOG = 256 << 10, /* of a stream's output, past which its input is not read */
};

typedef enum {
    WAITING_FOR_NOTHING,
    WAITING_IDLE,
    WAITING_FOR_REQUEST,
    WAITING_TO_WRITE,
} waiting;

typedef struct {
    request current; /* first, so that a request leads back to its connection */
    connection_set *set;
    list_link link;
    socket_watch socket;
    fastcgi_gatherer gatherer;
    fastcgi_head head;
    wire_writer unread; /* a partial record, or what came after a request */
    outbox output;
    bool busy;      /* the handler has the request */
    bool advancing; /* so that a reply from inside the handler does not recurse */
    bool answered;
    bool doomed; /* it ends as soon as the handler has let go */
    waiting deadline;
} connection;

static void advance(connection *self, bool readable);

static void release_if_stopped(connection_set *set)
{
    if (set->stopping && !set->all.first && set->instance) {
        instance_release(set->instance);
        set->instance = NULL;
    }
}

/* Never while busy: a request that has started always runs to its reply. */
static void end(connection *self)
{
    self->set->count--;
    metrics.connections--;
    socket_watch_close(&self->socket);
    fastcgi_gatherer_free(&self->gatherer);
    fastcgi_head_free(&self->head);
    memory_writer_free(&self->unread);
    outbox_free(&self->output);
    list_remove(&self->set->all, &self->link);
    release_if_stopped(self->set);
}

static void on_expired(void *owner)
{
    connection *self = owner;

    if (self->deadline != WAITING_IDLE) {
        log_limited(LOG_LEVEL_WARNING, "closed a connection: the web server did not %s in time",
                    self->deadline == WAITING_TO_WRITE ? "read the reply" : "send its request");
    }
    end(self);
}

/* Progress does not extend a deadline, or a slow peer could hold a connection for ever. */
static void set_deadline(connection *self, waiting deadline)
{
    const service *owner = self->set->instance->owner;
    const config_settings *settings = &owner->settings;
    uint64_t limit = settings->server.io_timeout_ms;

    if (deadline == self->deadline) {
        return;
    }
    self->deadline = deadline;
    if (deadline == WAITING_IDLE && (self->answered || self->set->stopping)) {
        limit = self->set->stopping ? STOPPING_GRACE_MS : settings->server.idle_timeout_ms;
    }
    if (deadline == WAITING_TO_WRITE && self->current.is_stream && !self->set->stopping) {
        limit = owner->stream_silence_ms;
    }
    if (deadline == WAITING_FOR_NOTHING) {
        socket_watch_clear_deadline(&self->socket);
    } else {
        socket_watch_set_deadline(&self->socket, limit);
    }
}

static void on_ready(void *owner, bool failed, int events)
{
    connection *self = owner;

    /* Whatever arrives during a whole request, even the end of the input, waits for the reply. */
    if (self->busy && !self->current.stream) {
        self->doomed |= !socket_watch_for(&self->socket, 0);
        return;
    }
    self->doomed |= self->current.stream && (failed || (events & UV_DISCONNECT));
    advance(self, failed || (events & UV_READABLE));
}

static void wait_for(connection *self, int events, waiting deadline)
{
    if (socket_watch_for(&self->socket, events)) {
        set_deadline(self, deadline);
    } else {
        end(self);
    }
}

/* FastCGI has one way to say that a reply is incomplete: to close without ending it. Apache
 * then leaves its client waiting for more, so there the missing final chunk has to say it alone. */
static void deliver(request *current, odoh_bytes head, odoh_bytes body)
{
    connection *self = (connection *)current;

    self->doomed |= current->is_cut && !request_came_through(current, "Apache");
    if (!self->doomed) {
        fastcgi_write_reply(&self->output.bytes, self->gatherer.request_id, head, body);
    }
    if (current->stream) {
        stream_close(current);
    }
    fastcgi_head_release(&self->head);
    fastcgi_gatherer_answered(&self->gatherer);
    self->busy = false;
    self->answered = true;
    if (!self->advancing) {
        advance(self, false);
    }
}

static bool send_piece(request *current, odoh_bytes piece)
{
    connection *self = (connection *)current;

    if (!self->doomed) {
        fastcgi_write_records(&self->output.bytes, FCGI_STDOUT, self->gatherer.request_id, piece);
        self->doomed = !outbox_send(&self->output, self->socket.descriptor);
    }
    return !self->doomed && outbox_waiting(&self->output) == 0;
}

static void pump(request *current)
{
    advance((connection *)current, true);
}

size_t connection_limit(const connection_set *set)
{
    size_t configured = set->instance->owner->settings.server.max_connections;

    return configured < set->room ? configured : set->room;
}

static bool start_request(connection *self, bool is_stream, const refusal *if_too_large)
{
    static const stream_channel channel = {.send = send_piece, .pump = pump};
    fastcgi_gatherer *gatherer = &self->gatherer;
    char **variables =
        fastcgi_head_read(&self->head, &self->set->reader, wire_written(&gatherer->params));

    if (!variables) {
        return false;
    }
    memory_writer_free(&gatherer->params);
    self->current = (request){.variables = variables,
                              .body = wire_written(&gatherer->body),
                              .unread = gatherer->too_large ? if_too_large : NULL,
                              .deliver = deliver};
    if (is_stream) {
        /* Each holds a connection for as long as it likes, so some are kept for other requests. */
        self->current.over_limit = metrics.streams >= connection_limit(self->set) * 3 / 4;
        stream_open(&self->current, &channel, self->set->instance->loop);
    }
    self->busy = true;
    set_deadline(self, WAITING_FOR_NOTHING);
    request_start(&self->current, self->set->instance);
    return true;
}

/* Takes one step through the input. False if there is not enough of it. */
static bool take_step(connection *self, wire_reader *input)
{
    const service *owner = self->set->instance->owner;
    bool is_tight = owner->max_body_bytes > MEMORY_LARGE &&
                    memory_in_large_writers() > owner->settings.server.max_buffer_bytes;
    fastcgi_rules rules = {.max_body = is_tight ? MEMORY_LARGE : owner->max_body_bytes,
                           .stream_type = owner->program->stream_type,
                           .max_piece = STREAM_MAX_PIECE};
    fastcgi_progress progress = fastcgi_gather(&self->gatherer, input, &self->output.bytes, &rules);

    if ((progress == FASTCGI_WHOLE || progress == FASTCGI_STREAM_HEAD) &&
        !start_request(self, progress == FASTCGI_STREAM_HEAD,
                       is_tight ? &refusal_no_room : &refusal_too_large)) {
        progress = FASTCGI_BROKEN;
    }
    if (progress == FASTCGI_STREAM_PIECE) {
        stream_report_body(&self->current, self->gatherer.piece);
    } else if (progress == FASTCGI_STREAM_END) {
        stream_report_body_end(&self->current);
    } else if (progress == FASTCGI_ABORTED) {
        self->answered = true;
        self->doomed |= self->busy;
    } else if (progress == FASTCGI_BROKEN) {
        log_limited(LOG_LEVEL_WARNING, "closed a connection: it did not send valid FastCGI");
        self->doomed = true;
    }
    return progress != FASTCGI_NEEDS_MORE;
}

/* Steps through what was left over and, if `reads`, up to `size` new bytes. */
static bool take_input(connection *self, bool reads, size_t size)
{
    ssize_t count = reads ? recv(self->socket.descriptor, self->set->buffer, size, 0) : 0;
    odoh_bytes arrived = odoh_bytes_of(self->set->buffer, count > 0 ? (size_t)count : 0);
    bool had_some = self->unread.length > 0;

    self->doomed |= reads && (count == 0 || (count < 0 && errno != EAGAIN && errno != EINTR));
    if (self->doomed || (!had_some && arrived.length == 0)) {
        return false;
    }
    if (had_some) {
        memory_writer_append(&self->unread, arrived);
    }
    wire_reader input = wire_reader_of(had_some ? wire_written(&self->unread) : arrived);
    bool stepped = take_step(self, &input);

    if (input.offset > 0 || !had_some) {
        wire_writer rest = {0};

        if (wire_remaining(&input) > 0) {
            memory_writer_append(&rest, wire_read_rest(&input));
        }
        memory_writer_free(&self->unread);
        self->unread = rest;
    }
    return stepped;
}

/* After its body a stream is still read, since the web server may abort it. */
static bool stream_listens(const connection *self)
{
    return self->current.stream && !self->doomed && outbox_waiting(&self->output) < MAX_BACKLOG &&
           (stream_wants_body(&self->current) || self->gatherer.stage == FASTCGI_AFTER_STREAM);
}

/* The handler may end the request at any report. */
static void advance_stream(connection *self, bool readable)
{
    size_t backlog = outbox_waiting(&self->output);

    self->doomed |= !outbox_send(&self->output, self->socket.descriptor);
    if (!self->doomed) {
        size_t left = outbox_waiting(&self->output);

        stream_report_sent(&self->current, backlog - left, left);
    }
    for (bool starved = false; stream_listens(self) && (!starved || readable);) {
        readable &= !starved;
        starved = !take_input(self, starved, STREAM_MAX_PIECE);
    }
    int events = UV_DISCONNECT | (stream_listens(self) ? UV_READABLE : 0) |
                 (outbox_waiting(&self->output) > 0 ? UV_WRITABLE : 0);

    if (self->current.stream &&
        (!socket_watch_for(&self->socket, self->doomed ? 0 : events) || self->doomed)) {
        self->doomed = true;
        stream_report_gone(&self->current);
    }
}

/* Closing with a body still arriving would reset the connection, and lose the reply. */
static bool is_done(const connection *self)
{
    return self->answered && self->gatherer.stage == FASTCGI_IDLE &&
           (!self->gatherer.keep_connection || (self->set->stopping && self->unread.length == 0));
}

/* Does all that can be done without waiting. Reads at most once, to be fair to the others. */
static void advance(connection *self, bool readable)
{
    self->advancing = true;
    if (self->current.stream) {
        advance_stream(self, readable);
        readable = false;
    }
    for (bool starved = false; !self->busy;) {
        bool reads = starved && readable;

        if (!outbox_send(&self->output, self->socket.descriptor) || self->doomed) {
            end(self);
            break;
        }
        if (outbox_waiting(&self->output) > 0) {
            wait_for(self, UV_WRITABLE, WAITING_TO_WRITE);
            break;
        }
        if (!reads && is_done(self) && (starved || !self->gatherer.keep_connection)) {
            end(self);
            break;
        }
        if (!reads && starved) {
            bool idle = self->gatherer.stage == FASTCGI_IDLE && self->unread.length == 0;

            wait_for(self, UV_READABLE, idle ? WAITING_IDLE : WAITING_FOR_REQUEST);
            break;
        }
        readable &= !reads;
        starved = !take_input(self, reads, sizeof self->set->buffer);
    }
    self->advancing = false; /* one that has ended is freed on a later turn */
}

void connection_open(connection_set *set, int descriptor)
{
    static const socket_watch_events events = {.ready = on_ready, .expired = on_expired};
    connection *self = memory_new(1, sizeof *self);

    uv_update_time(set->instance->loop); /* deadlines count from now, however long the turn was */
    self->set = set;
    socket_watch_open(&self->socket, set->instance->loop, descriptor, &events, self);
    list_add_first(&set->all, &self->link);
    advance(self, true); /* the request is often there already */
}

void connection_set_stop(connection_set *set)
{
    set->stopping = true;
    for (list_link *link = set->all.first, *next; link; link = next) {
        connection *self = LIST_ITEM(link, connection, link);

        next = link->next;
        if (self->deadline == WAITING_IDLE ||
            (self->deadline == WAITING_TO_WRITE && self->current.is_stream)) {
            set_deadline(self, WAITING_FOR_NOTHING);
            advance(self, true);
        }
    }
    release_if_stopped(set);
}
