#include "server/connection.h"

#include "base/log.h"
#include "server/fastcgi_gather.h"
#include "server/fastcgi_library.h"
#include "server/request.h"

#include <errno.h>
#include <unistd.h>

enum {
    STOPPING_GRACE_MS = 500 /* for a request that was sent as the stop began */
};

typedef enum {
    WAITING_FOR_NOTHING,
    WAITING_IDLE,
    WAITING_FOR_REQUEST,
    WAITING_TO_WRITE,
} waiting;

typedef struct connection {
    request current; /* first, so that a request leads back to its connection */
    connection_set *set;
    LIST_ENTRY(connection) link;
    int descriptor;
    fastcgi_gatherer gatherer;
    FCGX_Request exchange;
    wire_writer unread; /* a partial record, or what came after a request */
    wire_writer output;
    size_t sent;
    bool busy;      /* the handler has the request */
    bool advancing; /* so that a reply from inside the handler does not recurse */
    bool answered;
    waiting deadline;
    uv_timer_t timer;
    uv_poll_t poll; /* set up only when needed, since that takes several system calls */
    int events;
} connection;

static void advance(connection *self, bool readable);

static void release_if_stopped(connection_set *set)
{
    if (set->stopping && LIST_EMPTY(&set->all) && set->instance) {
        instance_release(set->instance);
        set->instance = NULL;
    }
}

static void on_timer_closed(uv_handle_t *timer)
{
    free(timer->data);
}

static void on_poll_closed(uv_handle_t *poll)
{
    connection *self = poll->data;

    uv_close((uv_handle_t *)&self->timer, on_timer_closed);
}

/* Never while busy: a request that has started always runs to its reply. */
static void end(connection *self)
{
    uv_timer_stop(&self->timer);
    if (self->poll.data) {
        uv_close((uv_handle_t *)&self->poll, on_poll_closed);
    } else {
        uv_close((uv_handle_t *)&self->timer, on_timer_closed);
    }
    self->set->count--;
    metrics.connections--;
    close(self->descriptor);
    fastcgi_gatherer_free(&self->gatherer);
    memory_writer_free(&self->unread);
    memory_writer_free(&self->output);
    LIST_REMOVE(self, link);
    release_if_stopped(self->set);
}

static void on_timeout(uv_timer_t *timer)
{
    connection *self = timer->data;

    if (self->deadline != WAITING_IDLE) {
        log_limited(LOG_LEVEL_WARNING, "closed a connection: the web server did not %s in time",
                    self->deadline == WAITING_TO_WRITE ? "read the reply" : "send its request");
    }
    end(self);
}

/* Progress does not extend a deadline, or a slow peer could hold a connection for ever. */
static void set_deadline(connection *self, waiting deadline)
{
    const config_settings *settings = &self->set->instance->owner->settings;
    uint64_t limit = settings->server.io_timeout_ms;

    if (deadline == self->deadline) {
        return;
    }
    self->deadline = deadline;
    if (deadline == WAITING_IDLE && (self->answered || self->set->stopping)) {
        limit = self->set->stopping ? STOPPING_GRACE_MS : settings->server.idle_timeout_ms;
    }
    if (deadline == WAITING_FOR_NOTHING) {
        uv_timer_stop(&self->timer);
    } else {
        uv_timer_start(&self->timer, on_timeout, limit, 0);
    }
}

static void on_ready(uv_poll_t *poll, int status, int events)
{
    connection *self = poll->data;

    /* Whatever arrives during a request, even the end of the stream, waits for the reply. libuv
     * stops polling on an error, which the next read or write will meet. */
    if (self->busy || status < 0) {
        uv_poll_stop(poll);
        self->events = 0;
    }
    if (!self->busy) {
        advance(self, status < 0 || (events & UV_READABLE));
    }
}

static void wait_for(connection *self, int events, waiting deadline)
{
    if (!self->poll.data) {
        if (uv_poll_init(self->timer.loop, &self->poll, self->descriptor) != 0) {
            end(self);
            return;
        }
        self->poll.data = self;
    }
    if (events != self->events) {
        uv_poll_start(&self->poll, events, on_ready);
        self->events = events;
    }
    set_deadline(self, deadline);
}

static void deliver(request *current, odoh_bytes head, odoh_bytes body)
{
    connection *self = (connection *)current;

    fastcgi_write_reply(&self->exchange, head, body, &self->output);
    self->busy = false;
    self->answered = true;
    if (!self->advancing) {
        advance(self, false);
    }
}

static bool start_request(connection *self, const refusal *if_too_large)
{
    fastcgi_gatherer *gatherer = &self->gatherer;
    wire_writer body;

    self->current =
        (request){.unread = gatherer->too_large ? if_too_large : NULL, .deliver = deliver};
    body = request_writer(&self->current, gatherer->body_length);
    if (!fastcgi_read_request(&self->exchange, wire_written(&gatherer->records), &body)) {
        request_free_memory(self->current.blocks);
        return false;
    }
    memory_writer_free(&gatherer->records);
    self->current.variables = self->exchange.envp;
    self->current.body = wire_written(&body);
    self->busy = true;
    set_deadline(self, WAITING_FOR_NOTHING);
    self->advancing = true;
    request_start(&self->current, self->set->instance);
    self->advancing = false;
    return true;
}

/* Gathers from what was left over and what has just arrived. */
static fastcgi_progress take_input(connection *self, odoh_bytes arrived)
{
    const service *owner = self->set->instance->owner;
    bool is_tight = owner->max_body_bytes > MEMORY_LARGE &&
                    memory_in_large_writers() > owner->settings.server.max_buffer_bytes;
    wire_writer earlier = self->unread;

    if (earlier.length > 0) {
        memory_writer_append(&earlier, arrived);
        arrived = wire_written(&earlier);
    }
    wire_reader input = wire_reader_of(arrived);
    fastcgi_progress progress = fastcgi_gather(&self->gatherer, &input, &self->output,
                                               is_tight ? MEMORY_LARGE : owner->max_body_bytes);

    self->unread = earlier;
    if (input.offset > 0 || earlier.length == 0) {
        self->unread = (wire_writer){0};
        if (wire_remaining(&input) > 0) {
            memory_writer_append(&self->unread, wire_read_rest(&input));
        }
        memory_writer_free(&earlier);
    }
    self->answered |= progress == FASTCGI_ABORTED;
    if (progress == FASTCGI_WHOLE &&
        !start_request(self, is_tight ? &refusal_no_room : &refusal_too_large)) {
        progress = FASTCGI_BROKEN;
    }
    if (progress == FASTCGI_BROKEN) {
        log_limited(LOG_LEVEL_WARNING, "closed a connection: it did not send valid FastCGI");
    }
    return progress;
}

/* False if the connection now waits for room, or has ended. */
static bool flush(connection *self)
{
    while (self->sent < self->output.length) {
        ssize_t count = send(self->descriptor, self->output.data + self->sent,
                             self->output.length - self->sent, MSG_NOSIGNAL);

        if (count >= 0) {
            self->sent += (size_t)count;
        } else if (errno == EAGAIN) {
            wait_for(self, UV_WRITABLE, WAITING_TO_WRITE);
            return false;
        } else if (errno != EINTR) {
            end(self);
            return false;
        }
    }
    memory_writer_free(&self->output);
    self->sent = 0;
    return true;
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
    for (bool starved = false; !self->busy && flush(self);) {
        odoh_bytes arrived = ODOH_NO_BYTES;

        if (starved && readable) {
            ssize_t count = recv(self->descriptor, self->set->buffer, sizeof self->set->buffer, 0);

            if (count == 0 || (count < 0 && errno != EAGAIN && errno != EINTR)) {
                end(self);
                return;
            }
            arrived = odoh_bytes_of(self->set->buffer, count > 0 ? (size_t)count : 0);
            readable = false;
        } else if (is_done(self) && (starved || !self->gatherer.keep_connection)) {
            end(self);
            return;
        } else if (starved) {
            bool idle = self->gatherer.stage == FASTCGI_IDLE && self->unread.length == 0;

            wait_for(self, UV_READABLE, idle ? WAITING_IDLE : WAITING_FOR_REQUEST);
            return;
        }
        fastcgi_progress progress = take_input(self, arrived);

        if (progress == FASTCGI_BROKEN) {
            end(self);
            return;
        }
        starved = progress == FASTCGI_NEEDS_MORE;
    }
}

void connection_open(connection_set *set, int descriptor)
{
    connection *self = memory_new(1, sizeof *self);

    uv_update_time(set->instance->loop); /* deadlines count from now, however long the turn was */
    self->set = set;
    self->descriptor = descriptor;
    uv_timer_init(set->instance->loop, &self->timer);
    self->timer.data = self;
    LIST_INSERT_HEAD(&set->all, self, link);
    advance(self, true); /* the request is often there already */
}

void connection_set_stop(connection_set *set)
{
    set->stopping = true;
    for (connection *self = LIST_FIRST(&set->all), *next; self; self = next) {
        next = LIST_NEXT(self, link);
        if (self->deadline == WAITING_IDLE) {
            set_deadline(self, WAITING_FOR_NOTHING);
            advance(self, true);
        }
    }
    release_if_stopped(set);
}
