/* Plain DNS lookups of a service's records. libunbound asks the resolver and validates what it
 * gets, so the resolver does not have to be trusted. */
#ifndef ODOH_CLIENT_RECORD_LOOKUP_H
#define ODOH_CLIENT_RECORD_LOOKUP_H

#include "client/network.h"

#include <unbound.h>

/* An answer may be empty or bogus. With none, `why` says why. Both last until this returns. */
typedef void records_callback(void *context, const struct ub_result *answer, const failure *why);

/* `name` is copied. */
void lookup_records(network *net, const char *name, int type, records_callback *done,
                    void *context);

/* The first one given, or else the system's first. */
ODOH_MUST_CHECK bool lookup_resolver(url_authority *resolver, const network *net, failure *why);

#endif
