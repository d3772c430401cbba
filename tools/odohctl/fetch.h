/* One HTTPS request, on a connection of its own. Nothing carries over to the next, not even a TLS
 * session, so a server cannot link two of them by anything but the address. */
#ifndef ODOHCTL_FETCH_H
#define ODOHCTL_FETCH_H

#include "network.h"
#include "site.h"

enum {
    FETCH_MAX_BODY = 128 << 10
};

typedef struct {
    const site *place;
    const char *accept;
    const char *content_type; /* makes it a POST of `body` */
    odoh_bytes body;
    const char *host;     /* if not the site's own */
    const char *if_match; /* or NULL */
    bool tunnelled;       /* goes through the key tunnel, if there is one */
} fetch_request;

/* A field that the reply lacks is empty. */
typedef struct {
    int status;
    phrase content_type, cache_control, etag, proxy_status, redirect;
    uint8_t body[FETCH_MAX_BODY];
    size_t length;
    bool http2;
    int64_t certificate_expires; /* 0 if not known */
    double connect_ms;           /* the lookup, TCP and TLS */
    double wait_ms;              /* from then to the end of the reply */
} fetch_reply;

/* True if there was a whole reply, whatever its status. */
ODOH_MUST_CHECK bool fetch(fetch_reply *reply, const network *net, const fetch_request *request,
                           fault *problem);

static inline odoh_bytes fetch_body(const fetch_reply *reply)
{
    return odoh_bytes_of(reply->body, reply->length);
}

/* As "HTTP 403 (not allowed)", with the start of the body if that is plain text. */
phrase fetch_describe(const fetch_reply *reply);

#endif
