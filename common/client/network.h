/* The options that every command on the network shares, checked, with their files read. */
#ifndef ODOHCTL_NETWORK_H
#define ODOHCTL_NETWORK_H

#include "codec/url.h"
#include "options.h"
#include "report.h"

typedef struct {
    wire_writer roots;         /* PEM; empty for the system's */
    url_authority resolver;    /* no host for the system's */
    json_t *trust_anchors;     /* records as text */
    const char *tunnel_scheme; /* as libcurl spells it; NULL if there is no tunnel */
    url_authority tunnel;
    char *tunnel_login;
    int timeout_ms;
    svcb_numbers numbers;
} network;

/* Close it whether this succeeds or not. */
ODOH_MUST_CHECK bool network_open(network *net, const arguments *call, fault *problem);
void network_close(network *net);

/* RFC 6761: these are loopback, and no resolver needs to be asked. */
bool network_is_localhost(const char *host);

#endif
