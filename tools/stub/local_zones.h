/* stub.local_zones: the only names that go out in plain DNS. */
#ifndef ODOH_STUB_LOCAL_ZONES_H
#define ODOH_STUB_LOCAL_ZONES_H

#include "resolver/resolver.h"

typedef struct {
    const char *suffix;
    upstream_set *upstreams;
    resolver *client;
} forwarded_zone;

typedef struct {
    forwarded_zone *items;
    size_t count;
} zone_set;

/* Close it whether it succeeds or not. */
ODOH_MUST_CHECK bool zones_open(zone_set *set, uv_loop_t *loop, const config_stub *settings,
                                failure *why);

/* Only when no query is in flight, and not from a callback. */
void zones_close(zone_set *set);

/* The one with the longest suffix of `name`, or NULL. */
const forwarded_zone *zones_find(const zone_set *set, const char *name);

/* `key` is from message_write_key. Calls `done` once, now or later. */
void zones_ask(const forwarded_zone *zone, odoh_bytes key, resolver_callback *done, void *context);

#endif
