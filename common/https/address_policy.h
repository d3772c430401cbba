/* Where a client may send the proxy or the relay. */
#ifndef ODOH_HTTPS_ADDRESS_POLICY_H
#define ODOH_HTTPS_ADDRESS_POLICY_H

#include "config/config.h"

#include <sys/socket.h>

typedef enum {
    REACH_NONE,
    REACH_PUBLIC, /* only at those of its addresses that are public */
    REACH_ANY,    /* the operator named it */
} address_reach;

address_reach address_policy_reach(const config_hosts *allowed, const url_authority *authority);

/* Whether it is an ordinary unicast address on the internet. */
bool address_is_public(const struct sockaddr *address);

#endif
