/* A request whose body and reply pass piece by piece. A POST of the handler's `stream_type` goes to
 * its `handle` as soon as the head has come, with `is_stream` set and no body.
 *
 * As with any request, the handler ends it exactly once: by stream_finish or stream_fail, or, until
 * stream_begin_reply, by request_reply or request_refuse. It may do so at any time, from inside an
 * event too, and gets no event afterwards. No event comes from inside a call that is declared here.
 *
 * The server enforces the declared length, the service's max_stream_bytes on the body, and its
 * stream_silence_ms while it waits for the client. The handler times its own upstream. */
#ifndef ODOH_SERVER_STREAM_H
#define ODOH_SERVER_STREAM_H

#include "server/request.h"

enum {
    STREAM_MAX_PIECE = 16 << 10 /* of the body */
};

typedef struct {
    /* The handler takes all of `piece`, which lasts until it returns. */
    void (*body)(void *context, odoh_bytes piece);

    /* The web server says that the body is over, and it has its declared length if there is one. */
    void (*body_end)(void *context);

    /* All that was written has gone out, after stream_write gave false. */
    void (*drained)(void *context);

    /* The last event: the client has gone, stalled or passed a limit, or the time allowed after a
     * reload or a stop is over. The handler drops its upstream and calls stream_fail, now or as
     * soon as it can. */
    void (*broken)(void *context, const refusal *reason);
} stream_events;

/* Asks for the events. `handle` calls it, unless it answers at once. */
void stream_accept(request *current, const stream_events *events, void *context);

/* False if the web server declared no length for the body. */
bool stream_declared_length(const request *current, uint64_t *length);

/* While a stream is paused it gets neither `body` nor `body_end`, and the client is slowed. */
void stream_pause(request *current);
void stream_resume(request *current);

/* Sends the reply's head, with `Incremental: ?1` and the fields that were added. Web servers may
 * stop passing on the body once the reply has begun. */
void stream_begin_reply(request *current, int status, const char *type);

/* Always takes the piece. False means that the client is behind: write no more until `drained`. */
bool stream_write(request *current, odoh_bytes piece);

/* Ends a reply that has begun and is complete. */
void stream_finish(request *current, request_outcome outcome);

/* Refuses the request or, if the reply has begun, cuts it short after what was written. */
void stream_fail(request *current, const refusal *reason);

#endif
