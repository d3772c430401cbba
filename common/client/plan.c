#include "plan.h"

/* The keys of the offers for `server`, or of them all if it is NULL. */
static bool collect_keys(dns_keys *keys, const discovery *found, const url_authority *server,
                         const network *net, const arguments *call, fault *problem)
{
    const odoh_dialect *dialect = option_dialect(call, 0);

    keys->count = 0;
    for (size_t i = 0; i < found->count && !option_is(call, OPTION_KEY_FROM, "tls"); i++) {
        const offer *entry = &found->offers[i];
        public_key key;

        if (*entry->unusable.text || (server && !url_same_authority(server, &entry->server)) ||
            !offer_key(entry, dialect, &key)) {
            continue;
        }
        if (!entry->is_signed) {
            return blame(problem, "dns",
                         "the key at %s is refused because it is unsigned: %s. --key-from tls "
                         "fetches one from the target instead",
                         entry->owner.text, discovery_unsigned_reason(net, entry));
        }
        if (keys->count < MAX_DNS_KEYS) {
            keys->keys[keys->count++] = key;
        }
    }
    return keys->count > 0 || !option_is(call, OPTION_KEY_FROM, "dns") ||
           blame(problem, "dns", "no usable record holds a key for %s", dialect->name);
}

static bool has_route_to(const plan *made, const site *server)
{
    for (size_t i = 0; i < made->count; i++) {
        const site *known = &made->routes[i].server;

        if (url_same_authority(&known->authority, &server->authority) &&
            strcmp(known->path, server->path) == 0) {
            return true;
        }
    }
    return false;
}

static bool add_target(plan *made, const discovery *found, const offer *entry, const network *net,
                       const arguments *call, fault *problem)
{
    site target = offer_target(entry);

    if (!offer_has_target(entry)) {
        return blame(problem, "dns", "%s offers only Oblivious HTTP: give --relay, not --proxy",
                     entry->owner.text);
    }
    if (has_route_to(made, &target) || made->count == PLAN_MAX_ROUTES) {
        return true;
    }
    if (!collect_keys(&made->keys[made->count], found, &entry->server, net, call, problem)) {
        return false;
    }
    route *way = &made->routes[made->count++];

    *way = route_to_target(call, &target);
    way->keys = offer_verified_site(entry, &way->keys);
    return true;
}

static bool may_use_gateway(const site *gateway, const offer *entry, const network *net,
                            const arguments *call, fault *problem)
{
    const char *relay = option_text(call, OPTION_RELAY);

    if (relay && strchr(relay, '{') && strcmp(gateway->path, GATEWAY_PATH) != 0) {
        return blame(problem, "dns", "a relay that is given only {host} cannot reach %s",
                     site_url(gateway).text);
    }
    if (entry->origin != FROM_DDR && *entry->identity.host &&
        strcmp(gateway->authority.host, entry->identity.host) != 0 &&
        !url_same_authority(&gateway->authority, &entry->server)) {
        return blame(problem, "dns", "the gateway %s is refused because %s is unsigned: %s",
                     site_url(gateway).text, entry->owner.text,
                     discovery_unsigned_reason(net, entry));
    }
    return true;
}

static bool add_gateways(plan *made, const offer *entry, const network *net, const arguments *call,
                         fault *problem)
{
    site gateways[OFFER_MAX_GATEWAYS];
    site target = offer_target(entry);
    size_t count = offer_gateways(entry, gateways);

    for (size_t i = 0; i < count && made->count < PLAN_MAX_ROUTES; i++) {
        if (!has_route_to(made, &gateways[i]) &&
            may_use_gateway(&gateways[i], entry, net, call, problem)) {
            route *way = &made->routes[made->count++];

            *way = route_to_gateway(call, &target, &gateways[i]);
            way->keys = offer_verified_site(entry, &way->keys);
        }
    }
    return count > 0 ||
           blame(problem, "dns", "%s offers no Oblivious HTTP gateway", entry->owner.text);
}

static bool plan_from_offers(plan *made, const discovery *found, const network *net,
                             const arguments *call, fault *problem)
{
    /* If there is no route, `problem` is left with the reason of the best offer. */
    for (size_t i = 0; i < found->count; i++) {
        const offer *entry = &found->offers[i];
        fault later;
        fault *reason = i == 0 ? problem : &later;

        if (*entry->unusable.text) {
            fault_begin(reason, "dns");
            failure_set(&reason->why, "what %s offers cannot be used: %s", entry->owner.text,
                        entry->unusable.text);
        } else if (option_given(call, OPTION_RELAY)) {
            add_gateways(made, entry, net, call, reason);
        } else if (!add_target(made, found, entry, net, call, reason) && offer_has_target(entry) &&
                   made->count == 0) {
            *problem = *reason; /* a refused key is no reason to try the next server */
            return false;
        }
    }
    return made->count > 0;
}

static bool wants_key_from_dns(const route *way, const arguments *call)
{
    if (option_is(call, OPTION_KEY_FROM, "dns") && way->target.authority.is_address) {
        wrong_call("--key-from dns needs a target with a name");
    }
    if (option_given(call, OPTION_KEY_FROM)) {
        return option_is(call, OPTION_KEY_FROM, "dns");
    }
    return way->dialect && option_given(call, OPTION_TRUST_ANCHOR) &&
           !option_given(call, OPTION_KEY_URL) && !way->target.authority.is_address;
}

bool plan_make(plan *made, const network *net, const arguments *call, fault *problem)
{
    discovery found = {0};
    bool ready;

    *made = (plan){0};
    if (option_given(call, OPTION_DISCOVER)) {
        ready =
            discovery_of_argument(&found, net, call, option_text(call, OPTION_DISCOVER), problem) &&
            plan_from_offers(made, &found, net, call, problem);
    } else {
        route *way = &made->routes[made->count++];

        *way = option_given(call, OPTION_GATEWAY) ? route_of_gateway_option(call)
                                                  : route_of_target_option(call);
        ready = !wants_key_from_dns(way, call) ||
                (discovery_of_target(&found, net, &way->target, problem) &&
                 collect_keys(&made->keys[0], &found, NULL, net, call, problem));
    }
    discovery_free(&found);
    return ready;
}
