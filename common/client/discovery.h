/* Finds what a service offers: by its name, through resolver.arpa, or in a DNR option. */
#ifndef ODOH_CLIENT_DISCOVERY_H
#define ODOH_CLIENT_DISCOVERY_H

#include "client/network.h"
#include "client/offer.h"
#include "codec/dnr.h"

enum {
    DISCOVERY_MAX_OFFERS = 32,
    DISCOVERY_MAX_ALIASES = 8,
    DISCOVERY_MIN_OPTION = 8, /* bytes of a DNR option; fewer are taken for a name */
    DISCOVERY_MAX_OPTION = 4096,
};

typedef struct {
    offer *offers; /* in the order in which to try them */
    size_t count;
    json_t *aliases; /* each with "from" and "to" */
    bool bogus;      /* the search failed because DNSSEC says that an answer was forged */
} discovery;

/* The next two fill it in. Free it whether they succeed or not. */

/* With a port, only the offers that lead to that port. There may be none. */
void discovery_of_host(discovery *found, network *net, url_authority service, step_callback *done,
                       void *context);

/* From a name, or a DNR option in hexadecimal. `carrier` names the kind of option, or is NULL.
 * Finding no offer is a failure. */
void discovery_of_service(discovery *found, network *net, const char *text, const char *carrier,
                          step_callback *done, void *context);

/* Whether `text` has the form that discovery_of_service takes. */
ODOH_MUST_CHECK bool discovery_check_service(const char *text, const char *carrier, failure *why);

void discovery_free(discovery *found);

/* DNR_CARRIERS if `name` is NULL, or is not the name of one. */
dnr_carrier discovery_carrier(const char *name);

/* Why an offer that is not signed is not. */
phrase discovery_unsigned_reason(const network *net, const offer *entry);

#endif
