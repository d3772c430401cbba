#include "client/plan.h"

#include "base/memory.h"
#include "client/discovery.h"

typedef struct {
    plan *made;
    network *net;
    const route_spec *spec;
    offer_list found;
    step_callback *done;
    void *context;
} planning;

static bool is_from(const config_stub *keys, const char *source)
{
    return odoh_equal(odoh_text(keys->key_from), odoh_text(source));
}

/* Whatever the settings say of post-quantum keys, so that they cannot bring a direct fetch back. */
static bool has_key(const planning *self, const offer *entry)
{
    public_key key;

    return self->spec->dialect && !is_from(&self->net->settings.keys, "tls") &&
           !*entry->unusable.text &&
           offer_key(entry, self->spec->dialect, HPKE_PREFER_HYBRID, &key);
}

static void note_records(planning *self)
{
    for (size_t i = 0; i < self->found.count; i++) {
        const offer *entry = &self->found.offers[i];

        self->made->ttl = entry->ttl < self->made->ttl ? entry->ttl : self->made->ttl;
        if (entry->is_signed && has_key(self, entry)) {
            network_note_signed_key(self->net, entry->identity.host);
        }
    }
}

static bool is_listed(const dns_keys *keys, const public_key *key)
{
    for (size_t i = 0; i < keys->count; i++) {
        if (public_key_same(&keys->keys[i], key)) {
            return true;
        }
    }
    return false;
}

/* A zone may have its list both with and without the hybrid key, while a server changes over. */
static void put_hybrid_first(dns_keys *keys)
{
    for (size_t i = 1; i < keys->count && !public_key_is_hybrid(&keys->keys[0]); i++) {
        if (public_key_is_hybrid(&keys->keys[i])) {
            public_key classical = keys->keys[0];

            keys->keys[0] = keys->keys[i];
            keys->keys[i] = classical;
        }
    }
}

/* The keys of the offers for `server`, or of them all if it is NULL. */
static bool collect_keys(const planning *self, dns_keys *keys, const url_authority *server,
                         fault *problem)
{
    const odoh_dialect *dialect = self->spec->dialect;
    bool refused = false;

    keys->count = 0;
    for (size_t i = 0; i < self->found.count && keys->count < TRUST_MAX_DNS_KEYS; i++) {
        const offer *entry = &self->found.offers[i];
        failure why;

        if ((server && !url_same_authority(server, &entry->server)) || !has_key(self, entry)) {
            continue;
        }
        if (!entry->is_signed) {
            return blame(problem, "dns", CAUSE_BAD_KEY,
                         "the key at %s is refused because it is unsigned: %s. %s fetches one from "
                         "the target instead",
                         entry->owner.text, discovery_unsigned_reason(self->net, entry).text,
                         network_name(self->net, "--key-from tls", "stub.key_from \"tls\""));
        }
        if (public_key_parse(&keys->keys[keys->count], dialect, offer_key_list(entry, dialect),
                             self->net->preference, &why)) {
            keys->count += !is_listed(keys, &keys->keys[keys->count]);
        } else {
            refused = !blame(problem, "dns", CAUSE_BAD_KEY, "the key at %s cannot be used: %s",
                             entry->owner.text, why.text);
        }
    }
    put_hybrid_first(keys);
    return keys->count > 0 || !refused;
}

/* A route with no signed key is of use only if its key may be fetched. */
static bool has_key_source(const planning *self, const route *way, const dns_keys *keys,
                           fault *problem)
{
    bool from_dns = is_from(&self->net->settings.keys, "dns");

    return keys->count > 0 || (!from_dns && trust_may_fetch(self->net, way)) ||
           blame(problem, "dns", CAUSE_BAD_KEY, "no usable record holds a key for %s%s",
                 self->spec->dialect->name,
                 from_dns ? ""
                          : ", though the service has signed one. Fetching a key now would show "
                            "the target this client's address");
}

static bool has_room_for(const plan *made, const site *server)
{
    for (size_t i = 0; i < made->count; i++) {
        const site *known = &made->routes[i].server;

        if (url_same_authority(&known->authority, &server->authority) &&
            strcmp(known->path, server->path) == 0) {
            return false;
        }
    }
    return made->count < PLAN_MAX_ROUTES;
}

/* Fills in the plan's next route, and does not count it yet. */
static bool draft_route(planning *self, const offer *entry, const site *gateway, fault *problem)
{
    route *way = &self->made->routes[self->made->count];
    site target = offer_target(entry);

    self->made->keys[self->made->count].count = 0;
    fault_begin(problem, "dns", CAUSE_OTHER);
    if (!route_to(way, self->spec, &target, gateway, &problem->why)) {
        return false;
    }
    /* A gateway's URL in a signed record is the service's own word, not an alias. */
    if (!entry->is_signed || url_same_authority(&way->server.authority, &entry->server)) {
        way->identity = entry->identity;
    }
    way->keys = site_known_as(&way->keys, &way->identity);
    way->from_unsigned_record = !entry->is_signed;
    return true;
}

/* False if its key is refused, which is no reason to try the next server. */
static bool add_target(planning *self, const offer *entry, fault *problem)
{
    plan *made = self->made;
    site target = offer_target(entry);

    if (!offer_has_target(entry)) {
        failure_set(&problem->why, "%s offers only Oblivious HTTP: give %s", entry->owner.text,
                    network_name(self->net, "--relay, not --proxy", "a relay, not a proxy"));
    } else if (has_room_for(made, &target) && draft_route(self, entry, NULL, problem)) {
        if (!collect_keys(self, &made->keys[made->count], &entry->server, problem)) {
            return false;
        }
        made->count +=
            has_key_source(self, &made->routes[made->count], &made->keys[made->count], problem);
    }
    return true;
}

/* Anyone may have written an unsigned record, and a path of its own would mark a client. */
static bool may_use_gateway(const planning *self, const site *gateway, const offer *entry,
                            failure *why)
{
    bool is_foreign = entry->origin != FROM_DDR && *entry->identity.host &&
                      strcmp(gateway->authority.host, entry->identity.host) != 0 &&
                      !url_same_authority(&gateway->authority, &entry->server);

    return entry->is_signed || (!is_foreign && strcmp(gateway->path, GATEWAY_PATH) == 0) ||
           fail(why, "the gateway %s is refused because it is %s and %s is unsigned: %s",
                site_url(gateway).text, is_foreign ? "on another host" : "not at " GATEWAY_PATH,
                entry->owner.text, discovery_unsigned_reason(self->net, entry).text);
}

static void add_gateways(planning *self, const offer *entry, fault *problem)
{
    site gateways[OFFER_MAX_GATEWAYS];
    size_t count = offer_gateways(entry, gateways);

    failure_set(&problem->why, "%s offers no Oblivious HTTP gateway", entry->owner.text);
    for (size_t i = 0; i < count; i++) {
        self->made->count += has_room_for(self->made, &gateways[i]) &&
                             may_use_gateway(self, &gateways[i], entry, &problem->why) &&
                             draft_route(self, entry, &gateways[i], problem);
    }
}

/* If there is no route, `problem` is left with the reason of the best offer. */
static bool plan_from_offers(planning *self, fault *problem)
{
    for (size_t i = 0; i < self->found.count; i++) {
        const offer *entry = &self->found.offers[i];
        fault later;
        fault *reason = i == 0 ? problem : &later;

        fault_begin(reason, "dns", CAUSE_OTHER);
        if (*entry->unusable.text) {
            failure_set(&reason->why, "what %s offers cannot be used: %s", entry->owner.text,
                        entry->unusable.text);
        } else if (!self->spec->dialect) {
            add_gateways(self, entry, reason);
        } else if (!add_target(self, entry, reason) && self->made->count == 0) {
            *problem = *reason;
            return false;
        }
    }
    return self->made->count > 0;
}

static void on_discovered(void *context, const fault *problem)
{
    planning *self = context;
    plan *made = self->made;
    fault own;

    note_records(self);
    if (!problem) {
        bool ready = self->spec->service
                         ? plan_from_offers(self, &own)
                         : collect_keys(self, &made->keys[0], NULL, &own) &&
                               has_key_source(self, &made->routes[0], &made->keys[0], &own);

        problem = ready ? NULL : &own;
    }
    offer_list_free(&self->found);
    self->done(self->context, problem);
    free(self);
}

static bool wants_key_from_dns(const route *way, const route_spec *spec, const config_stub *keys)
{
    return way->dialect && !way->target.authority.is_address && !is_from(keys, "tls") &&
           (is_from(keys, "dns") || (keys->trust_anchor && !spec->key_url));
}

bool plan_check(const route_spec *spec, const config_stub *keys, failure *why)
{
    static const site any = {.role = "gateway", .authority.host = "invalid", .path = GATEWAY_PATH};
    route way;

    if (is_from(keys, "dns") && !spec->dialect && !keys->key_tunnel) {
        return fail(why, "relay: DNS holds no key for Oblivious HTTP, so that needs a key tunnel "
                         "if keys must not be fetched directly");
    }
    if (spec->service) {
        return (discovery_check_service(spec->service, spec->carrier, why) ||
                fail(why, "discover: %s", why->text)) &&
               route_to(&way, spec, &any, spec->dialect ? NULL : &any, why);
    }
    return route_of_spec(&way, spec, why) &&
           (!is_from(keys, "dns") || !spec->dialect || !way.target.authority.is_address ||
            fail(why, "target: a key from DNS needs a target with a name"));
}

void plan_make(plan *made, network *net, const route_spec *spec, step_callback *done, void *context)
{
    const route *way = &made->routes[0];
    fault problem = {.hop = "client"};

    made->count = spec->service ? 0 : 1;
    made->keys[0].count = 0;
    made->ttl = UINT32_MAX;
    if (!spec->service) {
        bool valid = route_of_spec(&made->routes[0], spec, &problem.why);

        if (!valid || !wants_key_from_dns(way, spec, &net->settings.keys)) {
            done(context, valid ? NULL : &problem);
            return;
        }
    }
    planning *self = memory_new(1, sizeof *self);

    *self = (planning){.made = made, .net = net, .spec = spec, .done = done, .context = context};
    if (spec->service) {
        discovery_of_service(&self->found, net, spec->service, spec->carrier, on_discovered, self);
    } else {
        discovery_of_host(&self->found, net, way->target.authority, on_discovered, self);
    }
}
