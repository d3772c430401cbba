/* A request whose body and response pass piece by piece, with a bounded window each way. It has an
 * HTTP/1.1 connection from a pool to itself, and is never sent twice.
 *
 * Events come from the loop, never from inside a call that is declared here, and may make any of
 * these calls. The request's timeout_ms bounds each silence of the server's, and does not run while
 * the stream waits for its caller. Its max_response_bytes bounds the response; `body` is unused. */
#ifndef ODOH_HTTPS_HTTPS_STREAM_H
#define ODOH_HTTPS_HTTPS_STREAM_H

#include "https/https.h"

#define HTTPS_UNKNOWN_LENGTH UINT64_MAX

typedef struct https_stream https_stream;

typedef struct {
    /* The final status and the fields, which may come before the body has all been written. */
    void (*head)(void *context, const https_response *response);

    /* The caller takes all of `piece`, which has at most 32 KiB and lasts until it returns. */
    void (*body)(void *context, odoh_bytes piece);

    /* There is room again, after https_stream_write gave false. */
    void (*drained)(void *context);

    /* The last event, after which the stream is gone. The response was whole unless
     * `response->failed`, which may come with or without a `head` before it. */
    https_callback *end;
} https_stream_events;

/* `length` is that of the request's body. With 0 there is none, and nothing needs to be written or
 * finished. `outgoing` and `events` must last as long as the stream. */
https_stream *https_stream_open(https_client *client, const https_request *outgoing,
                                uint64_t length, const https_stream_events *events, void *context);

/* Always takes the piece. False means that the server is behind: write no more until `drained`. */
bool https_stream_write(https_stream *stream, odoh_bytes piece);

/* Ends the body. Until then the server cannot take the request for complete: the last chunk, or
 * the last byte of a known length, is held back. A body of the wrong length fails the stream. */
void https_stream_finish(https_stream *stream);

/* While a stream is paused it gets neither `body` nor `end`, and the server is slowed. */
void https_stream_pause(https_stream *stream);
void https_stream_resume(https_stream *stream);

/* Closes the connection under the request. No event comes after this. */
void https_stream_cancel(https_stream *stream);

#endif
