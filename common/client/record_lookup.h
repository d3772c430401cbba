/* Plain DNS lookups, for the servers' own names. libunbound asks the resolver and validates what it
 * gets, so the resolver does not have to be trusted. */
#ifndef ODOHCTL_LOOKUP_H
#define ODOHCTL_LOOKUP_H

#include "network.h"

#include <unbound.h>

#define DDR_NAME "resolver.arpa"

/* Gives an answer, which may be empty or bogus. Free it with ub_resolve_free. */
ODOH_MUST_CHECK bool lookup_records(struct ub_result **result, const network *net, const char *name,
                                    int type, failure *why);

/* With commas between them, and IPv6 addresses in brackets. */
ODOH_MUST_CHECK bool lookup_addresses(phrase *addresses, const network *net, const char *host,
                                      failure *why);

/* The one given, or else the system's first. */
ODOH_MUST_CHECK bool lookup_resolver(url_authority *resolver, const network *net, failure *why);

#endif
