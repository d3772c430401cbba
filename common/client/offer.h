/* One way to reach a service, as an SVCB record, an HTTPS record or a DNR option offers it. */
#ifndef ODOHCTL_OFFER_H
#define ODOHCTL_OFFER_H

#include "codec/svcb.h"
#include "public_key.h"
#include "site.h"

typedef enum {
    FROM_SVCB,
    FROM_HTTPS,
    FROM_DDR,
    FROM_DNR,
} offer_origin;

enum {
    OFFER_MAX_GATEWAYS = 8
};

typedef struct {
    offer_origin origin;
    phrase owner; /* the name that the record stands at, or the kind of option */
    uint16_t priority;
    uint32_t ttl;
    url_authority server;
    wire_writer params;
    wire_writer addresses; /* from a DNR option: as text, with commas between */
    svcb_numbers numbers;
    bool is_signed; /* DNSSEC validates it, and every alias on the way to it */

    /* Unless DNSSEC or the local network vouches for the offer, anyone may have named its server.
     * The server must then show a certificate for this host: the service's name, or for DDR the
     * resolver's address. Otherwise it is empty. */
    url_authority identity;
    url_authority address; /* from a DNR option: the first that a client may use */

    failure unusable; /* empty if it can be used */
} offer;

/* Sets the port, and `unusable` if the parameters rule it out. */
void offer_judge(offer *entry);

bool offer_has(const offer *entry, uint16_t key);

/* Whether its server takes DoH requests that do not come through a gateway. */
bool offer_has_target(const offer *entry);
site offer_target(const offer *entry);

/* Those that it lists, then the well-known one. Returns how many. */
size_t offer_gateways(const offer *entry, site gateways[OFFER_MAX_GATEWAYS]);

/* The parameter that holds a dialect's key. */
uint16_t offer_key_param(const odoh_dialect *dialect, svcb_numbers numbers);

/* Whether it lists one. Only that of a signed offer may be used. */
bool offer_key(const offer *entry, const odoh_dialect *dialect, public_key *key);

/* `place`, fetched so that its certificate proves what the offer cannot. */
site offer_verified_site(const offer *entry, const site *place);

#endif
