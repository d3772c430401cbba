/* Rate limits by client, in one table of fixed size that all workers share and a reload keeps. */
#ifndef ODOH_SERVER_RATE_LIMIT_H
#define ODOH_SERVER_RATE_LIMIT_H

#include "config/config.h"

enum {
    RATE_LIMIT_CLIENTS = 65536
};

/* Returns 0 and counts the request, or else the seconds until one will be allowed. `address` is
 * REMOTE_ADDR; all that are not addresses count as one client. `now` is in nanoseconds. */
uint64_t rate_limit_take(const config_rate *rate, odoh_bytes address, uint64_t now);

#endif
