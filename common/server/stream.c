#include "server/stream.h"

#include "server/reply.h"
#include "server/stream_channel.h"

enum {
    LONGEST_TICK_MS = 1000
};

struct stream_state {
    request *current;
    const stream_channel *channel;
    const stream_events *events; /* NULL before stream_accept, and after `broken` */
    void *context;
    uv_timer_t timer;
    uint64_t declared, received;
    uint64_t quiet_since;
    bool paused, body_ended, reply_begun;
    bool behind; /* the handler is owed a `drained` */
};

static const refusal gone = {OUTCOME_BAD_REQUEST, 400, "http_request_error",
                             "the client has gone away"};
static const refusal stalled = {OUTCOME_BAD_REQUEST, 408, "http_request_error",
                                "the client has neither sent nor read for too long"};
static const refusal out_of_grace = {OUTCOME_OVERLOADED, 503, "proxy_internal_response",
                                     "the server is stopping, or has new settings"};

/* In milliseconds on the monotonic clock, as a service's streams_end is. 0 for never. */
static _Atomic uint64_t all_streams_end;

static uint64_t now_ms(void)
{
    return uv_hrtime() / 1000000;
}

void streams_retire(service *old)
{
    old->streams_end = now_ms() + STREAM_RELOAD_GRACE_MS;
}

void streams_stop(void)
{
    all_streams_end = now_ms() + STREAM_STOP_GRACE_MS;
}

bool streams_are_stopping(void)
{
    return all_streams_end != 0;
}

static void break_off(stream_state *self, const refusal *reason)
{
    const stream_events *events = self->events;

    self->events = NULL;
    if (events) {
        events->broken(self->context, reason);
    }
}

static bool has_passed(uint64_t deadline, uint64_t now)
{
    return deadline != 0 && now >= deadline;
}

/* The pump comes first, so that a worker that was held up does not blame the client. */
static void on_tick(uv_timer_t *timer)
{
    stream_state *self = timer->data;

    self->channel->pump(self->current);
    if (uv_is_closing((uv_handle_t *)timer)) {
        return;
    }
    const service *owner = self->current->instance->owner;
    bool waits_for_client = self->behind || stream_wants_body(self->current);
    uint64_t now = now_ms();

    if (has_passed(all_streams_end, now) || has_passed(owner->streams_end, now)) {
        break_off(self, &out_of_grace);
    } else if (waits_for_client && now - self->quiet_since >= owner->stream_silence_ms) {
        break_off(self, &stalled);
    }
}

void stream_wake(request *current)
{
    uint64_t tick = current->instance->owner->stream_silence_ms / 4 + 1;

    uv_timer_start(&current->stream->timer, on_tick, 0,
                   tick < LONGEST_TICK_MS ? tick : LONGEST_TICK_MS);
}

void stream_open(request *current, const stream_channel *channel, uv_loop_t *loop)
{
    stream_state *self = memory_new(1, sizeof *self);

    self->current = current;
    self->channel = channel;
    uv_timer_init(loop, &self->timer);
    self->timer.data = self;
    current->stream = self;
    current->is_stream = true;
    self->declared = request_declared_length(current);
}

static void on_closed(uv_handle_t *timer)
{
    free(timer->data);
}

void stream_close(request *current)
{
    uv_close((uv_handle_t *)&current->stream->timer, on_closed);
    current->stream = NULL;
}

bool stream_wants_body(const request *current)
{
    const stream_state *self = current->stream;

    return self->events && !self->paused && !self->body_ended;
}

void stream_report_body(request *current, odoh_bytes piece)
{
    stream_state *self = current->stream;

    self->received += piece.length;
    self->quiet_since = now_ms();
    if (self->received > self->declared) {
        break_off(self, &refusal_wrong_length);
    } else if (self->received > current->instance->owner->max_stream_bytes) {
        break_off(self, &refusal_too_large);
    } else {
        self->events->body(self->context, piece);
    }
}

void stream_report_body_end(request *current)
{
    stream_state *self = current->stream;

    self->body_ended = true;
    if (self->declared != REQUEST_NO_LENGTH && self->declared != self->received) {
        break_off(self, &refusal_wrong_length);
    } else {
        self->events->body_end(self->context);
    }
}

void stream_report_sent(request *current, size_t sent, size_t left)
{
    stream_state *self = current->stream;

    if (sent > 0) {
        self->quiet_since = now_ms();
    }
    if (left == 0 && self->behind) {
        self->behind = false;
        if (self->events) {
            self->events->drained(self->context);
        }
    }
}

void stream_report_gone(request *current)
{
    break_off(current->stream, &gone);
}

void stream_accept(request *current, const stream_events *events, void *context)
{
    current->stream->events = events;
    current->stream->context = context;
    current->stream->quiet_since = now_ms();
    stream_wake(current);
}

bool stream_declared_length(const request *current, uint64_t *length)
{
    bool is_declared = current->stream->declared != REQUEST_NO_LENGTH;

    *length = is_declared ? current->stream->declared : 0;
    return is_declared;
}

void stream_pause(request *current)
{
    current->stream->paused = true;
}

void stream_resume(request *current)
{
    if (current->stream->paused) {
        current->stream->paused = false;
        current->stream->quiet_since = now_ms();
        stream_wake(current);
    }
}

bool stream_write(request *current, odoh_bytes piece)
{
    stream_state *self = current->stream;
    bool all_sent = self->channel->send(current, piece);

    if (!self->behind) {
        self->quiet_since = now_ms();
        self->behind = !all_sent;
        if (self->behind) {
            stream_wake(current);
        }
    }
    return !self->behind;
}

void stream_begin_reply(request *current, int status, const char *type)
{
    request_add_field(current, "Incremental", odoh_text("?1"));
    current->stream->reply_begun = true;
    stream_write(current, reply_head(current, status, type, REQUEST_NO_LENGTH));
}

void stream_finish(request *current, request_outcome outcome)
{
    reply_end(current, outcome, ODOH_NO_BYTES, ODOH_NO_BYTES);
}

void stream_fail(request *current, const refusal *reason)
{
    if (current->stream->reply_begun) {
        current->is_cut = true;
        stream_finish(current, reason->outcome);
    } else {
        request_refuse(current, reason);
    }
}
