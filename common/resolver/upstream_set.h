/* The resolvers' addresses in order of preference, and their health, which all workers share. */
#ifndef ODOH_RESOLVER_UPSTREAM_SET_H
#define ODOH_RESOLVER_UPSTREAM_SET_H

#include "base/socket_address.h"
#include "config/config.h"

#include <stdatomic.h>

enum {
    UPSTREAM_ADDRESSES_PER_NAME = 4,
    UPSTREAM_MAX = CONFIG_MAX_UPSTREAMS * UPSTREAM_ADDRESSES_PER_NAME,
};

/* Some of the upstreams, as a bit for each. */
typedef uint64_t upstream_mask;

static inline upstream_mask upstream_bit(size_t index)
{
    return (upstream_mask)1 << index;
}

/* Times are the event loop's, in milliseconds. */
typedef struct {
    socket_address address;
    size_t position; /* of its name among the hosts */
    _Atomic uint64_t last_heard;
    _Atomic uint64_t next_probe;
} upstream;

typedef struct {
    const config_hosts *hosts;
    uint32_t timeout_ms; /* for a query, retries and failover included */
    _Atomic upstream_mask unhealthy;
    size_t count;
    upstream members[];
} upstream_set;

/* Looks up the names in `hosts`, which must outlive it. NULL on failure. Free it with free(). */
upstream_set *upstream_set_open(const config_hosts *hosts, uint32_t timeout_ms, failure *why);

static inline upstream_mask upstream_all(const upstream_set *set)
{
    return set->count < UPSTREAM_MAX ? ((upstream_mask)1 << set->count) - 1 : ~(upstream_mask)0;
}

/* The first of `candidates` that is healthy, or else the first. There must be one. */
size_t upstream_choose(const upstream_set *set, upstream_mask candidates);

void upstream_note_answer(upstream_set *set, size_t index, uint64_t now);
void upstream_note_failure(upstream_set *set, size_t index, uint64_t now, const char *cause);

/* Whether the caller should see if this upstream has recovered. True about once a second. */
bool upstream_claim_probe(upstream_set *set, size_t index, uint64_t now);

#endif
