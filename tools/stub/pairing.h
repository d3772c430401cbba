/* One forwarder with one target, gateway or service, as the config has them, and the paths that
 * this comes to. What rests on DNS records is looked up again when their TTL ends. */
#ifndef ODOH_STUB_PAIRING_H
#define ODOH_STUB_PAIRING_H

#include "client/plan.h"
#include "path.h"

typedef struct {
    list_link link;
    path_ground *ground;
    route_spec spec;
    stub_path *paths[PLAN_MAX_ROUTES];
    size_t count;

    plan *draft; /* while it is being made */
    uplink *used;
    uint64_t plan_at, failing_since;
    bool has_failed, is_retired;
    phrase trouble;
} pairing;

/* Adds those of the ground's settings to `list`, and sends nothing. Free each with free(). */
ODOH_MUST_CHECK bool pairings_of_settings(linked_list *list, path_ground *ground, failure *why);

/* Looks its records up if that is due, and returns when it next is. */
uint64_t pairing_tend(pairing *self, uint64_t now);

/* Gives up its paths for good. */
void pairing_retire(pairing *self);

phrase pairing_name(const pairing *self);

/* Whether it cannot work without a bootstrap resolver. */
bool pairing_needs_resolver(const pairing *self);

#endif
