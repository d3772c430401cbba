/* One way to reach a service, as an SVCB record, an HTTPS record or a DNR option offers it. */
#ifndef ODOH_CLIENT_OFFER_H
#define ODOH_CLIENT_OFFER_H

#include "client/public_key.h"
#include "client/site.h"
#include "codec/svcb.h"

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

    /* A record says where to connect, never whose certificate is needed. That is this host's: the
     * service's name, or for DDR the resolver's address. It is empty for DNR. */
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

/* The list of a dialect's keys, or no bytes. Only that of a signed offer may be used. */
odoh_bytes offer_key_list(const offer *entry, const odoh_dialect *dialect);

/* Whether that list has a key that can be used. */
bool offer_key(const offer *entry, const odoh_dialect *dialect, hpke_preference preference,
               public_key *key);

#endif
