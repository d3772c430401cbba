/* What discovery has found, in the order in which to try it. */
#ifndef ODOH_CLIENT_OFFER_LIST_H
#define ODOH_CLIENT_OFFER_LIST_H

#include "client/offer.h"

#include <jansson.h>

enum {
    DISCOVERY_MAX_OFFERS = 32
};

typedef struct {
    offer *offers;
    size_t count;
    json_t *aliases; /* each with "from" and "to" */
    bool bogus;      /* the search failed because DNSSEC says that an answer was forged */
} offer_list;

void offer_list_begin(offer_list *found);

/* Takes a zeroed list too. */
void offer_list_free(offer_list *found);

/* Completes `entry` with its host and parameters, and judges it. The order is by origin, then by
 * priority, and when the list is full the last one goes. */
void offer_list_add(offer_list *found, offer entry, const char *host, odoh_bytes params);

void offer_list_keep_port(offer_list *found, uint16_t port);

/* A name in wire form, as text. */
phrase offer_name_text(odoh_bytes name);

#endif
