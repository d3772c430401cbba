/* The offers in a DHCP or router advertisement option (DNR, RFC 9463). */
#ifndef ODOH_CLIENT_DNR_OFFERS_H
#define ODOH_CLIENT_DNR_OFFERS_H

#include "client/network.h"
#include "client/offer_list.h"
#include "codec/dnr.h"

enum {
    DISCOVERY_MIN_OPTION = 8, /* bytes; fewer are taken for a name */
    DISCOVERY_MAX_OPTION = 4096,
};

/* DNR_CARRIERS if `name` is NULL, or is not the name of one. */
dnr_carrier dnr_offers_carrier(const char *name);

/* From hexadecimal, in which the bytes may have colons or spaces between them. */
ODOH_MUST_CHECK bool dnr_offers_decode(wire_writer *option, const char *text);

/* If the carrier is `named`, the option may lack its code and length. */
ODOH_MUST_CHECK bool dnr_offers_read(offer_list *found, const network *net, dnr_carrier named,
                                     odoh_bytes option, failure *why);

#endif
