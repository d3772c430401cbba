/* The HTTPS client of the proxy, the relay and the gateway. All clients share its connections. It
 * sends the fields that it is given and adds only Host, Content-Length and the operator's
 * credentials. It follows no redirect and keeps no cookie. */
#ifndef ODOH_HTTPS_HTTPS_H
#define ODOH_HTTPS_HTTPS_H

#include "base/refusal.h"
#include "codec/bhttp.h"
#include "https/trust_store.h"

#include <uv.h>

enum {
    HTTPS_MAX_FIELDS = 64 << 10 /* of a response */
};

/* Fields are kept as Binary HTTP keeps them, so bhttp.h reads and writes them. */
typedef struct {
    url_parts url;
    bool public_only;
    bool repeatable; /* if not, it is sent again only when the server says that it was not read */
    odoh_bytes method, fields, body;
    size_t max_response_bytes;
    uint64_t timeout_ms;
} https_request;

typedef struct {
    const refusal *failed; /* if set, nothing else is */
    int status;
    odoh_bytes fields, body;
    odoh_bytes redirect; /* Location, as an absolute URL */
} https_response;

/* The response lasts until the callback returns. */
typedef void https_callback(void *context, const https_response *response);

/* It belongs to its loop's thread. */
typedef struct https_client https_client;

/* `trust` must outlive it. Close it only when no request is in flight. */
https_client *https_client_open(uv_loop_t *loop, const trust_store *trust, size_t max_buffer_bytes);
void https_client_close(https_client *client);

/* Calls `done` once, now or later, and within the request's timeout. `outgoing` and its slices must
 * last until then. */
void https_send(https_client *client, const https_request *outgoing, https_callback *done,
                void *context);

#endif
