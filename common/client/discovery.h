/* Finds what a service offers: by its name, through resolver.arpa, or in a DNR option. */
#ifndef ODOHCTL_DISCOVERY_H
#define ODOHCTL_DISCOVERY_H

#include "network.h"
#include "offer.h"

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

/* The next three fill it in. Free it whether they succeed or not. */

/* There may be no offers. The port is 0 unless the service is known by one. */
ODOH_MUST_CHECK bool discovery_by_name(discovery *found, const network *net, url_authority service,
                                       fault *problem);

/* The offers of a target's host that lead to its port. */
ODOH_MUST_CHECK bool discovery_of_target(discovery *found, const network *net, const site *target,
                                         fault *problem);

/* From a name, or an option in hexadecimal. Finding no offer is a failure. */
ODOH_MUST_CHECK bool discovery_of_argument(discovery *found, const network *net,
                                           const arguments *call, const char *text, fault *problem);

void discovery_free(discovery *found);

/* Why an offer that is not signed is not. */
const char *discovery_unsigned_reason(const network *net, const offer *entry);

#endif
