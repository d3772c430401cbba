/* The stub's way out. A network's resolvers are fixed, so when those change a new network takes
 * over, and the old one lasts until its last step has ended. */
#ifndef ODOH_STUB_UPLINK_H
#define ODOH_STUB_UPLINK_H

#include "bootstrap.h"
#include "client/network.h"

typedef struct uplink {
    struct uplink *older;
    network *net;
    bootstrap_list resolvers;
    size_t steps; /* in flight */
} uplink;

/* NULL on failure. `previous`, which may be NULL, passes on which services have signed keys. */
uplink *uplink_open(uv_loop_t *loop, const config_stub *settings, const bootstrap_list *resolvers,
                    const uplink *previous, failure *why);

/* Closes those from `*first` on that have no step in flight. Not from a step's callback. */
void uplink_close_unused(uplink **first);

#endif
