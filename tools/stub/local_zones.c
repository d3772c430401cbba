#include "local_zones.h"

#include "base/memory.h"
#include "local_names.h"

typedef struct {
    resolver_callback *done;
    void *context;
    dns_query query;
    uint8_t message[MESSAGE_MAX_OUTGOING];
} zone_query;

bool zones_open(zone_set *set, uv_loop_t *loop, const config_stub *settings, failure *why)
{
    const config_names *names = &settings->local_zones;

    *set = (zone_set){.items = memory_new(names->count, sizeof *set->items)};
    for (; set->count < names->count; set->count++) {
        const config_name *given = &names->items[set->count];
        upstream_set *upstreams = upstream_set_open(&given->addresses, settings->timeout_ms, why);

        if (!upstreams) {
            return false;
        }
        set->items[set->count] =
            (forwarded_zone){given->name, upstreams, resolver_open(loop, upstreams)};
    }
    return true;
}

void zones_close(zone_set *set)
{
    for (size_t i = 0; i < set->count; i++) {
        resolver_close(set->items[i].client);
        free(set->items[i].upstreams);
    }
    free(set->items);
    *set = (zone_set){0};
}

const forwarded_zone *zones_find(const zone_set *set, const char *name)
{
    const forwarded_zone *best = NULL;

    for (size_t i = 0; i < set->count; i++) {
        if (local_suffix(name, set->items[i].suffix) &&
            (!best || strlen(set->items[i].suffix) > strlen(best->suffix))) {
            best = &set->items[i];
        }
    }
    return best;
}

/* RFC 4035, section 4.9.3: AD means nothing after a hop on which anyone could have set it. */
static void on_reply(void *context, const dns_reply *reply, request_outcome outcome)
{
    zone_query *self = context;
    dns_reply plain = reply ? *reply : (dns_reply){0};

    plain.flags &= (uint16_t)~DNS_FLAG_AUTHENTIC_DATA;
    self->done(self->context, reply ? &plain : NULL, outcome);
    memory_free_secret(self);
}

void zones_ask(const forwarded_zone *zone, odoh_bytes key, resolver_callback *done, void *context)
{
    zone_query *self = memory_new(1, sizeof *self);
    wire_writer output = wire_writer_of(self->message, sizeof self->message);

    self->done = done;
    self->context = context;
    if (dns_query_parse(&self->query, message_write_outgoing(&output, key)) == ODOH_OK) {
        resolver_ask(zone->client, &self->query, on_reply, self);
    } else {
        on_reply(self, NULL, OUTCOME_INTERNAL_ERROR);
    }
}
