#include "resolver/upstream_set.h"

#include "base/log.h"
#include "base/memory.h"

#include <netdb.h>

enum {
    PROBE_INTERVAL_MS = 1000
};

upstream_set *upstream_set_open(const config_hosts *hosts, uint32_t timeout_ms, failure *why)
{
    upstream_set *set =
        memory_new(1, sizeof *set + hosts->count * UPSTREAM_ADDRESSES_PER_NAME * sizeof(upstream));

    set->hosts = hosts;
    set->timeout_ms = timeout_ms;
    for (size_t position = 0; position < hosts->count; position++) {
        socket_address found[UPSTREAM_ADDRESSES_PER_NAME];
        int error;
        size_t count =
            socket_address_find(found, ODOH_COUNT(found), &hosts->items[position], &error);

        if (count == 0) {
            failure_set(why, "cannot look up \"%s\": %s; give its address",
                        hosts->items[position].host, gai_strerror(error));
            free(set);
            return NULL;
        }
        for (size_t i = 0; i < count; i++) {
            set->members[set->count++] = (upstream){.address = found[i], .position = position};
        }
    }
    return set;
}

size_t upstream_choose(const upstream_set *set, upstream_mask candidates)
{
    upstream_mask healthy = candidates & ~set->unhealthy;

    return (size_t)__builtin_ctzll(healthy ? healthy : candidates);
}

static const url_authority *name_of(const upstream_set *set, size_t index)
{
    return &set->hosts->items[set->members[index].position];
}

void upstream_note_answer(upstream_set *set, size_t index, uint64_t now)
{
    upstream_mask bit = upstream_bit(index);

    atomic_store_explicit(&set->members[index].last_heard, now, memory_order_relaxed);
    if (set->unhealthy & bit && atomic_fetch_and(&set->unhealthy, ~bit) & bit) {
        log_limited(LOG_LEVEL_INFO, "resolver %s port %u is answering again",
                    name_of(set, index)->host, name_of(set, index)->port);
    }
}

void upstream_note_failure(upstream_set *set, size_t index, uint64_t now, const char *cause)
{
    upstream_mask bit = upstream_bit(index);

    if (!(atomic_fetch_or(&set->unhealthy, bit) & bit)) {
        set->members[index].next_probe = now + PROBE_INTERVAL_MS;
        log_limited(LOG_LEVEL_WARNING, "resolver %s port %u is failing: %s",
                    name_of(set, index)->host, name_of(set, index)->port, cause);
    }
}

bool upstream_claim_probe(upstream_set *set, size_t index, uint64_t now)
{
    uint64_t due = set->members[index].next_probe;

    return set->unhealthy & upstream_bit(index) && now >= due &&
           atomic_compare_exchange_strong(&set->members[index].next_probe, &due,
                                          now + PROBE_INTERVAL_MS);
}
