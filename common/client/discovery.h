/* Finds what a service offers: by its name, through resolver.arpa, or in a DNR option. */
#ifndef ODOH_CLIENT_DISCOVERY_H
#define ODOH_CLIENT_DISCOVERY_H

#include "client/network.h"
#include "client/offer_list.h"

enum {
    DISCOVERY_MAX_ALIASES = 8
};

/* The next two fill in `found`. Free it whether they succeed or not. */

/* With a port, only the offers that lead to that port. There may be none. */
void discovery_of_host(offer_list *found, network *net, url_authority service, step_callback *done,
                       void *context);

/* From a name, or a DNR option in hexadecimal. `carrier` names the kind of option, or is NULL.
 * Finding no offer is a failure. */
void discovery_of_service(offer_list *found, network *net, const char *text, const char *carrier,
                          step_callback *done, void *context);

/* Whether `text` has the form that discovery_of_service takes. */
ODOH_MUST_CHECK bool discovery_check_service(const char *text, const char *carrier, failure *why);

/* Why an offer that is not signed is not. */
phrase discovery_unsigned_reason(const network *net, const offer *entry);

#endif
