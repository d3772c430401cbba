/* The way to one host: all that must be equal for two requests to share a connection. */
#ifndef ODOH_HTTPS_HTTPS_ROUTE_H
#define ODOH_HTTPS_HTTPS_ROUTE_H

#include "https/https_types.h"

typedef struct {
    const https_settings *settings;
    url_parts origin;
    bool public_only; /* or a request could ride on a connection that it may not open */
    https_detour detour;
    const trust_credential *credential;
} https_route;

https_route https_route_of(const https_settings *settings, const https_request *outgoing);
bool https_route_serves(const https_route *route, const https_request *outgoing);
bool https_route_is_tunnelled(const https_route *route);

/* Where the socket goes, and where libcurl takes it to go. */
const url_authority *https_route_first_hop(const https_route *route);
const url_authority *https_route_nominal_hop(const https_route *route);

/* For CURLOPT_RESOLVE: libcurl wants an address for a name, though it is handed the socket. The
 * caller frees it. NULL if the hop has no name. */
struct curl_slist *https_route_nominal_address(const https_route *route,
                                               const socket_address *dialled);

/* How long a lookup or a connection may take before another is started beside it. */
uint64_t https_route_patience(const https_route *route);

/* Sets the route's options. The caller frees `kept`, after the handle. */
ODOH_MUST_CHECK bool https_route_apply(const https_route *route, CURL *easy,
                                       struct curl_slist **kept);

/* These read the chain of a handle that has just made its handshake. The second gives 0 if the
 * settings did not ask. */
bool https_route_pins_hold(const https_route *route, CURL *easy);
int64_t https_route_certificate_expiry(CURL *easy);

#endif
