/* One HTTPS request to a site, and the blame if there is no reply. */
#ifndef ODOH_CLIENT_SITE_REQUEST_H
#define ODOH_CLIENT_SITE_REQUEST_H

#include "client/network.h"
#include "client/site.h"

enum {
    SITE_MAX_REPLY = 128 << 10
};

/* One of `reply` and `problem` is NULL. A reply may have any status. The callback may change the
 * problem, and may free the request or send it again. */
typedef void site_callback(void *context, const https_response *reply, fault *problem);

typedef struct {
    const site *place;
    const char *accept;
    const char *content_type; /* makes it a POST of `body` */
    odoh_bytes body;
    const char *host;     /* if not the site's own */
    const char *if_match; /* or NULL */
    bool repeatable;      /* a POST may be sent again if its connection fails */
    bool incremental;     /* RFC 10036: each hop is to pass the body on as it comes */
    bool tunnelled;       /* it goes through the key tunnel, if there is one */

    /* Otherwise it has a connection of its own, and nothing carries over to another, not even a TLS
     * session, so a server cannot link two requests by anything but the address. */
    bool pooled;
    uint32_t timeout_ms;
    site_callback *done;
    void *context;

    /* The rest is private. */
    network *net;
    https_request outgoing;
    https_detour detour;
    wire_writer texts;
} site_request;

void site_request_send(network *net, site_request *request);

/* For a caller that sends it some other way, such as in a stream. The result lasts until the
 * request is released. */
https_request *site_request_prepare(site_request *request);
void site_request_release(site_request *request);

/* For a response that has failed. */
void site_blame(fault *problem, const network *net, const site *place,
                const https_response *response);

#endif
