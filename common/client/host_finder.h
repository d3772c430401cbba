/* The addresses of a route's own hosts: those that the user has fixed, or else what the bootstrap
 * resolvers say. They are not validated: it is the certificate that shows who is at an address. */
#ifndef ODOH_CLIENT_HOST_FINDER_H
#define ODOH_CLIENT_HOST_FINDER_H

#include "config/config.h"
#include "https/name_lookup.h"

typedef struct host_finder host_finder;

/* `fixed` must last until the finder is closed, and `bootstrap` is copied. With no resolver there,
 * the system is asked if `may_ask_system`. NULL on failure. */
host_finder *host_finder_open(uv_loop_t *loop, const config_names *fixed,
                              const config_hosts *bootstrap, bool may_ask_system,
                              uint32_t timeout_ms, failure *why);

/* It goes when its last lookup has ended. */
void host_finder_close(host_finder *finder);

/* For the HTTPS client. */
name_source host_finder_source(host_finder *finder);

/* Whether a bootstrap resolver is being asked about `host` now. */
bool host_finder_is_asking(const host_finder *finder, const char *host);

#endif
