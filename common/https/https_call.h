/* One request, from https_send to its callback: where it is, and the response so far. It may be
 * tried on several connections, and each try starts the response afresh. */
#ifndef ODOH_HTTPS_HTTPS_CALL_H
#define ODOH_HTTPS_HTTPS_CALL_H

#include "https/chunked_framing.h"
#include "https/driver.h"
#include "https/https_types.h"

enum {
    CALL_WINDOW = 16 << 10 /* a stream stops reading once it holds this much */
};

/* What makes a call a stream. */
struct https_flow {
    /* As CURLOPT_READFUNCTION does, from inside libcurl. */
    size_t (*read)(void *context, uint8_t *buffer, size_t capacity);

    /* From the loop, when something has arrived or gone, or the call has ended. */
    void (*deliver)(void *context);
};

struct https_call {
    https_driver *driver;
    const https_settings *settings;
    const https_request *outgoing;
    https_callback *done;
    const https_flow *flow; /* in place of `done` */
    uint64_t flow_length;
    void *context;
    uv_timer_t deadline;
    driver_task news;

    /* Until it ends it has a destination, where it waits in a pool or is on a connection. */
    struct destination *place;
    struct connection_pool *pool;
    struct https_connection *connection;
    struct easy_handle *handle;
    list_link place_link, link;
    size_t *host_bytes, own_bytes; /* of large bodies: all of that destination's, and its part */
    bool sent;                     /* on that connection */
    unsigned tries;
    uint64_t began_at, sent_at; /* by the loop's clock */
    uint64_t began_ns, sent_ns;

    struct call_progress {
        const refusal *stopped; /* why a callback ended the try */
        int status;
        bool in_head, has_head, http2, chunked;
        bool held;               /* libcurl has paused, since `body` is full */
        chunked_framing framing; /* followed only for a stream */
        size_t head_bytes;
        uint64_t declared, received;
        wire_writer fields, body;
    } progress;
    bool moved; /* bytes have passed since the flow last looked */

    bool ended;
    https_response response;
    char *redirect, *detail;
};

https_call *call_new(https_driver *driver, const https_settings *settings,
                     const https_request *outgoing);
void call_free(https_call *call);

/* Forgets the response of an earlier try. */
void call_restart(https_call *call);

/* Counts its large bodies against its host. False if the host is to have no more memory. */
bool call_claim_memory(https_call *call);

/* For libcurl's callbacks, whose results these give. */
size_t call_take_line(https_call *call, odoh_bytes text);
size_t call_take_body(https_call *call, odoh_bytes piece);

/* Whether the response's own framing shows that all of it has been taken. */
bool call_has_all(const https_call *call);

/* Whether the response has begun, and only the end of the connection can end it. */
bool call_is_unframed(const https_call *call);

/* Why libcurl has ended a try before sending. */
const refusal *call_judge_handshake(https_call *call, CURL *easy, CURLcode result);

/* Judges a try that libcurl has ended after sending. NULL if there is a response to give. */
const refusal *call_judge(https_call *call, CURL *easy, CURLcode result);

/* The response as far as it has come. */
https_response call_response(const https_call *call);

/* Keeps a failure's text, if the settings ask for it. */
void call_explain(https_call *call, const char *detail);

/* The caller hears of it in the loop's next turn. */
void call_end(https_call *call, const refusal *failed);

#endif
