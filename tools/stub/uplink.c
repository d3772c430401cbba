#include "uplink.h"

#include "base/memory.h"

enum {
    LEAST_STEP_TIMEOUT_MS = 4500 /* a short budget for queries must not starve a TLS handshake */
};

uplink *uplink_open(uv_loop_t *loop, const config_stub *settings, const bootstrap_list *resolvers,
                    const uplink *previous, failure *why)
{
    uplink *self = memory_new(1, sizeof *self);
    network_settings wanted = {
        .keys = *settings,
        .timeout_ms = settings->timeout_ms < LEAST_STEP_TIMEOUT_MS ? LEAST_STEP_TIMEOUT_MS
                                                                   : settings->timeout_ms,
        .numbers = SVCB_DEFAULT_NUMBERS,
        .keeps_connections = true,
        .only_bootstrap = true,
        .previous = previous ? previous->net : NULL,
    };

    self->resolvers = *resolvers;
    wanted.keys.bootstrap =
        (config_hosts){.items = self->resolvers.items, .count = self->resolvers.count};
    self->net = network_open(loop, &wanted, why);
    if (!self->net) {
        free(self);
        return NULL;
    }
    return self;
}

void uplink_close_unused(uplink **first)
{
    for (uplink *each; (each = *first);) {
        if (each->steps > 0) {
            first = &each->older;
        } else {
            *first = each->older;
            network_close(each->net);
            free(each);
        }
    }
}
