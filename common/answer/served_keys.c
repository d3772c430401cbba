#include "answer/served_keys.h"

#include "answer/key_store.h"
#include "answer/key_traces.h"
#include "base/log.h"

#include <time.h>

/* A worker's own rings, so that a request takes no lock. */
typedef struct {
    key_store *store;
    bool is_cgi; /* then the process ends with the request, and its stack with it */
    unsigned versions[KEY_CHAINS];
    key_ring rings[KEY_CHAINS];
} key_view;

unsigned served_keys_of_target(const config_settings *settings)
{
    unsigned chains = KEY_CHAIN_BIT(KEY_CHAIN_ODOH);

    for (size_t i = 0; i < ODOH_COUNT(config_draft_names); i++) {
        if (settings->target.drafts & 1U << i) {
            const odoh_dialect *dialect = odoh_dialect_find(odoh_text(config_draft_names[i]));

            chains |= KEY_CHAIN_BIT(key_chain_of(dialect));
        }
    }
    return chains;
}

static void *attach(void *shared, uv_loop_t *loop)
{
    key_view *view = memory_new(1, sizeof *view);

    (void)loop;
    view->store = shared;
    return view;
}

static void drop_ring(key_view *view, key_chain_id chain)
{
    if (view->rings[chain].slots) {
        key_ring_free(&view->rings[chain]);
        if (!view->is_cgi) {
            key_traces_wipe();
        }
    }
}

static void detach(void *local)
{
    key_view *view = local;

    for (key_chain_id chain = 0; chain < KEY_CHAINS; chain++) {
        drop_ring(view, chain);
    }
    free(view);
}

static bool is_stale(const key_view *view, key_chain_id chain, int64_t now)
{
    const key_ring *ring = &view->rings[chain];

    return view->versions[chain] != key_store_version(view->store) || now < ring->valid_from ||
           now >= ring->valid_until;
}

/* A revoked or expired key must leave memory even if no request comes to replace it. */
static void sweep(void *local)
{
    key_view *view = local;

    for (key_chain_id chain = 0; chain < KEY_CHAINS; chain++) {
        if (is_stale(view, chain, time(NULL))) {
            drop_ring(view, chain);
        }
    }
}

static const service_part part = {
    .close = key_store_close,
    .tick = key_store_follow,
    .is_healthy = key_store_is_healthy,
    .write_metrics = key_store_write_metrics,
    .attach = attach,
    .sweep = sweep,
    .detach = detach,
};

bool served_keys_open(service *opened, unsigned chains, bool needs_secret, failure *why)
{
    key_needs needs = {.chains = chains,
                       .secret = needs_secret,
                       .hybrid = opened->settings.post_quantum != POST_QUANTUM_NONE};

    if (needs.hybrid && hpke_hybrid_missing()) {
        return fail(why, "keys.post_quantum is set, but %s", hpke_hybrid_missing());
    }
    key_store *store = key_store_open(opened->settings.key_file, needs, why);

    if (!opened->is_cgi) {
        key_traces_wipe();
    }
    if (!store) {
        return false;
    }
    service_add(opened, &part, store);
    if (key_store_is_exposed(store) && !opened->is_cgi) {
        log_line(LOG_LEVEL_WARNING, "every user can read the key file; run chmod o-r %s",
                 opened->settings.key_file);
    }
    return true;
}

const key_ring *served_keys(request *current, key_chain_id chain)
{
    key_view *view = instance_part(current->instance, &part);
    key_ring *ring = &view->rings[chain];
    int64_t now = time(NULL);

    if (!key_store_serves(view->store, chain)) {
        return NULL;
    }
    if (is_stale(view, chain, now)) {
        view->is_cgi = current->instance->owner->is_cgi;
        drop_ring(view, chain);
        view->versions[chain] = key_store_build_ring(view->store, ring, chain, now);
    }
    return ring;
}
