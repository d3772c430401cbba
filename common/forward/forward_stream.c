#include "forward/forward_stream.h"

#include "forward/forward_job.h"
#include "https/https_errors.h"
#include "server/stream.h"

enum {
    MAX_KEPT = 16 << 10 /* of a body that may be redirected, and of an error's text */
};

typedef struct {
    forward_job job;
    https_stream *upstream; /* NULL once it has ended */
    uint64_t length;
    bool body_ended, replying;

    /* A redirect can be followed only while all of the body so far is here. */
    wire_writer body;
    bool can_replay;

    wire_writer error;
} passage;

static const refusal late_redirect = {
    OUTCOME_UPSTREAM_ERROR, 502, "http_protocol_error",
    "the gateway redirected the request when too much of it had gone to be sent again"};

static void stop_keeping_body(passage *self)
{
    memory_writer_free(&self->body);
    self->can_replay = false;
}

/* Comes before the request is answered, since that frees `self`. */
static void release(passage *self)
{
    if (self->upstream) {
        https_stream_cancel(self->upstream);
        self->upstream = NULL;
    }
    stop_keeping_body(self);
    memory_writer_free(&self->error);
}

static void fail_both(void *context, const refusal *reason)
{
    passage *self = context;

    release(self);
    stream_fail(self->job.current, reason);
}

static void on_client_body(void *context, odoh_bytes piece)
{
    passage *self = context;

    if (self->can_replay && self->body.length + piece.length <= MAX_KEPT) {
        memory_writer_append(&self->body, piece);
    } else {
        stop_keeping_body(self);
    }
    if (!https_stream_write(self->upstream, piece)) {
        stream_pause(self->job.current);
    }
}

static void on_client_end(void *context)
{
    passage *self = context;

    self->body_ended = true;
    https_stream_finish(self->upstream);
}

static void on_client_drained(void *context)
{
    https_stream_resume(((passage *)context)->upstream);
}

static void on_head(void *context, const https_response *response)
{
    passage *self = context;

    if (response->status >= 300) {
        return;
    }
    if (!job_has_type(response, self->job.route.response_type)) {
        fail_both(self, &forward_wrong_content);
        return;
    }
    stop_keeping_body(self);
    self->replying = true;
    job_note_status(&self->job, response->status);
    stream_begin_reply(self->job.current, response->status, self->job.route.response_type);
}

static void on_body(void *context, odoh_bytes piece)
{
    passage *self = context;

    if (self->replying) {
        if (!stream_write(self->job.current, piece)) {
            https_stream_pause(self->upstream);
        }
    } else if (self->error.length + piece.length <= MAX_KEPT) {
        memory_writer_append(&self->error, piece);
    } else {
        fail_both(self, &https_body_too_large);
    }
}

static void on_drained(void *context)
{
    stream_resume(((passage *)context)->job.current);
}

static void send_on(passage *self);

static void follow(passage *self, odoh_bytes location)
{
    wire_writer body = self->body;

    self->body = (wire_writer){0};
    release(self);
    if (!job_redirect(&self->job, location)) {
        memory_writer_free(&body);
        return;
    }
    send_on(self);
    stream_resume(self->job.current);
    on_client_body(self, wire_written(&body));
    if (self->body_ended) {
        on_client_end(self);
    }
    memory_writer_free(&body);
}

static void relay_error(passage *self, const https_response *response)
{
    wire_writer text = request_writer(self->job.current, self->error.length);
    https_response whole = *response;

    wire_write_bytes(&text, wire_written(&self->error));
    whole.body = wire_written(&text);
    release(self);
    job_relay_error(&self->job, &whole);
}

static void on_end(void *context, const https_response *response)
{
    passage *self = context;

    self->upstream = NULL;
    if (response->failed) {
        fail_both(self, response->failed);
    } else if (self->replying) {
        stream_finish(self->job.current, OUTCOME_OK);
    } else if (!job_is_redirected(&self->job, response)) {
        relay_error(self, response);
    } else if (self->can_replay) {
        follow(self, response->redirect);
    } else {
        fail_both(self, &late_redirect);
    }
}

static void send_on(passage *self)
{
    static const https_stream_events events = {on_head, on_body, on_drained, on_end};

    self->can_replay = self->job.route.follows_redirects;
    self->upstream =
        outgoing_stream(self->job.current, &self->job.outgoing, self->length, &events, self);
}

/* A known length is passed on, because lighttpd refuses a request without one. */
void forward_stream(request *current, const forward_route *route)
{
    static const stream_events events = {.body = on_client_body,
                                         .body_end = on_client_end,
                                         .drained = on_client_drained,
                                         .broken = fail_both};
    passage *self = request_memory(current, sizeof *self);

    if (job_begin(&self->job, current, route) && job_find_room(&self->job)) {
        if (!stream_declared_length(current, &self->length)) {
            self->length = HTTPS_UNKNOWN_LENGTH;
        }
        stream_accept(current, &events, self);
        send_on(self);
    }
}
