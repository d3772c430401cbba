#include "https/https_stream.h"

#include "https/destination.h"
#include "https/https_errors.h"

struct https_stream {
    https_call *call;
    const https_stream_events *events;
    void *context;

    wire_writer body; /* written and not yet all taken by libcurl */
    size_t taken;
    uint64_t written;
    bool finished;
    bool starved;      /* libcurl has paused for want of more */
    bool owes_drained; /* a write gave false */

    bool paused, gave_head;
    bool delivering, cancelled;
};

static void wake(const https_stream *self)
{
    driver_schedule(self->call->driver, &self->call->news);
}

/* What libcurl may have now. */
static size_t sendable(const https_stream *self)
{
    size_t left = self->body.length - self->taken;

    return left - (left > 0 && !self->finished && self->written == self->call->flow_length);
}

static size_t read_body(void *context, uint8_t *buffer, size_t capacity)
{
    https_stream *self = context;
    size_t length = sendable(self) < capacity ? sendable(self) : capacity;

    wake(self);
    if (length == 0) {
        self->starved = !self->finished;
        return self->finished ? 0 : CURL_READFUNC_PAUSE;
    }
    memcpy(buffer, self->body.data + self->taken, length);
    self->taken += length;
    self->call->moved = true;
    if (self->taken == self->body.length) {
        memory_writer_free(&self->body);
        self->taken = 0;
    }
    return length;
}

static void free_stream(https_stream *self)
{
    https_cancel(self->call);
    memory_writer_free(&self->body);
    free(self);
}

static void give_events(https_stream *self)
{
    struct call_progress *progress = &self->call->progress;

    if (progress->has_head && !self->gave_head) {
        https_response head = call_response(self->call);

        head.failed = NULL;
        self->gave_head = true;
        self->events->head(self->context, &head);
    }
    if (!self->cancelled && !self->paused && progress->body.length > 0) {
        self->events->body(self->context, wire_written(&progress->body));
        memory_writer_free(&progress->body);
    }
    if (!self->cancelled && self->owes_drained && sendable(self) == 0 && !self->call->ended) {
        self->owes_drained = false;
        self->events->drained(self->context);
    }
    if (!self->cancelled && !self->paused && self->call->ended) {
        self->events->end(self->context, &self->call->response);
        self->cancelled = true;
    }
}

/* Both directions are let go, and each pauses again by itself if it must. */
static void let_go(https_stream *self)
{
    https_call *call = self->call;

    if ((call->progress.held && call->progress.body.length == 0) ||
        (self->starved && (self->finished || sendable(self) > 0))) {
        call->progress.held = self->starved = false;
        if (curl_easy_pause(call->handle->easy, CURLPAUSE_CONT) != CURLE_OK) {
            destination_fail(call,
                             call->progress.stopped ? call->progress.stopped : &https_incomplete);
        }
    }
}

static void time_silence(https_stream *self)
{
    https_call *call = self->call;

    if (call->sent && (self->paused || (!self->finished && sendable(self) == 0))) {
        uv_timer_stop(&call->deadline);
    } else if (call->moved || !uv_is_active((uv_handle_t *)&call->deadline)) {
        destination_start_deadline(call);
    }
    call->moved = false;
}

static void deliver(void *context)
{
    https_stream *self = context;

    self->delivering = true;
    give_events(self);
    self->delivering = false;
    if (self->cancelled) {
        free_stream(self);
        return;
    }
    if (self->call->sent) {
        let_go(self);
    }
    if (self->call->sent && (!self->finished || self->body.length > 0)) {
        https_connection_end_if_over(self->call);
    }
    if (!self->call->ended) {
        time_silence(self);
    }
}

https_stream *https_stream_open(https_client *client, const https_request *outgoing,
                                uint64_t length, const https_stream_events *events, void *context)
{
    static const https_flow flow = {.read = read_body, .deliver = deliver};
    https_stream *self = memory_new(1, sizeof *self);

    *self = (https_stream){.call = https_begin(client, outgoing, &flow, self),
                           .events = events,
                           .context = context,
                           .finished = length == 0};
    self->call->flow_length = length;
    return self;
}

bool https_stream_write(https_stream *self, odoh_bytes piece)
{
    https_call *call = self->call;

    self->written += piece.length;
    if (!call->ended && self->written > call->flow_length) {
        destination_fail(call, &https_wrong_length);
    }
    if (call->ended || piece.length == 0) {
        return true;
    }
    if (self->taken > 0) {
        memmove(self->body.data, self->body.data + self->taken, self->body.length - self->taken);
        self->body.length -= self->taken;
        odoh_wipe(self->body.data + self->body.length, self->taken);
        self->taken = 0;
    }
    memory_writer_append(&self->body, piece);
    self->owes_drained |= self->body.length >= CALL_WINDOW;
    wake(self);
    return !self->owes_drained;
}

void https_stream_finish(https_stream *self)
{
    https_call *call = self->call;

    if (!call->ended && call->flow_length != HTTPS_UNKNOWN_LENGTH &&
        self->written != call->flow_length) {
        destination_fail(call, &https_wrong_length);
    }
    self->finished = true;
    wake(self);
}

void https_stream_pause(https_stream *self)
{
    self->paused = true;
    wake(self);
}

void https_stream_resume(https_stream *self)
{
    self->paused = false;
    wake(self);
}

/* From inside an event the request goes at once, since the caller may free it or close the client,
 * and the memory goes when the event returns. */
void https_stream_cancel(https_stream *self)
{
    if (!self->delivering) {
        free_stream(self);
        return;
    }
    self->cancelled = true;
    if (self->call->place) {
        destination_withdraw(self->call);
    }
}
