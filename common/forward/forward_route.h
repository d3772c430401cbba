/* Where a request is forwarded to, and as what. */
#ifndef ODOH_FORWARD_FORWARD_ROUTE_H
#define ODOH_FORWARD_FORWARD_ROUTE_H

#include "https/address_policy.h"

typedef struct {
    const config_forwarding *settings;
    url_parts url; /* its path must last as long as the request */
    address_reach reach;
    const char *request_type;  /* for forward_keys, NULL */
    const char *response_type; /* for forward_keys, NULL if any will do */
    uint64_t max_response_bytes;
    bool repeatable;
    bool may_loop; /* the client, or a redirect, could lead the request back to this handler */
    bool follows_redirects; /* as far as `settings->allowed` goes */
} forward_route;

#endif
