/* One chunked exchange, and the ways in which its response is sent and ended. */
#ifndef ODOH_GATEWAY_CHUNKED_REPLY_H
#define ODOH_GATEWAY_CHUNKED_REPLY_H

#include "inner.h"

#include "api/message_stream.h"
#include "https/https_stream.h"

/* It lives in the outer request's memory. */
typedef struct {
    inner_request inner; /* first, so that it leads back here */
    message_stream messages;
    const config_route *origin; /* NULL if the gateway answers by itself */
    https_request outgoing;
    https_stream *upstream; /* while it is open */
    wire_writer query;      /* the content of a request for DNS */
    uint64_t received;      /* of the content */
    uint64_t probed_at;     /* when the head of a probe opened; 0 for any other request */
    bool answering;         /* the gateway's own answer is on its way, and cannot be withdrawn */
    bool replying;
} chunked_exchange;

/* Comes before each end of the outer request, which it gives. */
request *chunked_let_go(chunked_exchange *self);

/* Sends what a write to `messages` has `sealed`. The first gives false if that write failed, which
 * ends the request. The second ends it in any case. */
bool chunked_pass_on(chunked_exchange *self, odoh_status sealed);
void chunked_finish(chunked_exchange *self, odoh_status sealed, request_outcome outcome);

/* Ends the request with a sealed error or, if the response has begun, cuts that, so that it never
 * gets its final chunk. Always false, for a caller that must say whether the request goes on. */
bool chunked_give_up(chunked_exchange *self, const refusal *reason);

/* Sends the request's head, and passes the response on as it comes. `length` is that of the
 * content, or REQUEST_NO_LENGTH. */
void chunked_open_origin(chunked_exchange *self, uint64_t length);

/* The resource by which `odohctl check` learns whether a deployment streams. */
#define STREAM_PROBE_AUTHORITY "stream.invalid"
void chunked_answer_probe(chunked_exchange *self);

#endif
