#include "client/route.h"

#include "codec/uri_template.h"

bool route_spec_at(route_spec *spec, const config_stub_route *written, size_t index)
{
    bool is_odoh = written->proxies.count > 0;
    const config_texts *forwarders = is_odoh ? &written->proxies : &written->relays;
    const config_texts *servers = is_odoh ? &written->targets : &written->gateways;

    if (index >= forwarders->count * (servers->count + written->services.count)) {
        return false;
    }
    size_t server = index / forwarders->count;

    *spec = (route_spec){.dialect = is_odoh ? &odoh_rfc9230 : NULL,
                         .forwarder = forwarders->items[index % forwarders->count]};
    if (server >= servers->count) {
        spec->service = written->services.items[server - servers->count];
    } else if (is_odoh) {
        spec->target = servers->items[server];
    } else {
        spec->gateway = servers->items[server];
        spec->target = written->targets.count > 0 ? written->targets.items[0] : NULL;
    }
    return true;
}

static bool parse(site *place, const char *role, const char *text, uint8_t protocol, failure *why)
{
    return site_parse(place, role, text, protocol, why) || fail(why, "%s: %s", role, why->text);
}

/* Of a template that is well formed. */
static size_t count_variables(const char *pattern)
{
    wire_reader reader = wire_reader_of(odoh_text(pattern));
    size_t count = 0;

    for (wire_read_until(&reader, "{"); wire_accept(&reader, "{"); wire_read_until(&reader, "{")) {
        do {
            wire_read_until(&reader, ",}");
            count++;
        } while (wire_accept(&reader, ","));
    }
    return count;
}

static bool expand(site *place, const site *pattern, uri_variable *variables, size_t count,
                   failure *why)
{
    *place = *pattern;
    wire_writer path = wire_writer_of(place->path, sizeof place->path - 1);
    odoh_status status = uri_template_expand(&path, odoh_text(pattern->path), variables, count);

    if (status != ODOH_OK) {
        return fail(why, "%s: '%s' %s", pattern->role, pattern->path,
                    status == ODOH_NO_SPACE
                        ? "expands to too long a path"
                        : "is not a URI template of level 3 or below (RFC 6570)");
    }
    place->path[path.length] = '\0';

    /* RFC 9230, section 4.1. Anything else after the host would change the host. */
    return path.length == 0 || *place->path == '/' || *place->path == '?' ||
           fail(why, "%s: variables belong in the path or the query", pattern->role);
}

bool route_expand_proxy(site *place, const site *proxy, const char *host, const char *path,
                        failure *why)
{
    uri_variable variables[] = {{"targethost", odoh_text(host), 0},
                                {"targetpath", odoh_text(path), 0}};
    site pattern = *proxy;

    if (!strchr(proxy->path, '{')) {
        pattern = site_at(proxy, phrase_of("%s{%ctargethost,targetpath}", proxy->path,
                                           strchr(proxy->path, '?') ? '&' : '?')
                                     .text);
    }
    return expand(place, &pattern, variables, ODOH_COUNT(variables), why) &&
           ((variables[0].uses == 1 && variables[1].uses == 1 &&
             count_variables(pattern.path) == ODOH_COUNT(variables)) ||
            fail(why, "proxy: a template names targethost and targetpath once each, and no other "
                      "variable, as in https://proxy.example/proxy{?targethost,targetpath}"));
}

bool route_expand_relay(site *place, const site *relay, const char *host, failure *why)
{
    uri_variable variable = {"host", odoh_text(host), 0};

    return expand(place, relay, &variable, 1, why) &&
           (variable.uses == count_variables(relay->path) ||
            fail(why, "relay: the one variable that a template can have is {host}"));
}

static bool add_proxy(route *way, const char *text, failure *why)
{
    phrase host = site_authority(&way->target.authority);
    site proxy;

    if (!parse(&proxy, "proxy", text, STAMP_PROXY, why) ||
        !route_expand_proxy(&way->mirror, &proxy, host.text, way->keys.path, why)) {
        return false;
    }
    /* That draft has no variables: the proxy gets the target's own path and Host. */
    if (way->dialect == &odoh_obfuscated) {
        way->forwarder = site_at(&proxy, way->target.path);
        return true;
    }
    return route_expand_proxy(&way->forwarder, &proxy, host.text, way->target.path, why);
}

static bool add_relay(route *way, const char *text, failure *why)
{
    site relay;

    if (!parse(&relay, "relay", text, 0, why) ||
        !route_expand_relay(&way->forwarder, &relay, site_authority(&way->server.authority).text,
                            why)) {
        return false;
    }
    way->mirror = way->forwarder;
    return !strchr(relay.path, '{') || strcmp(way->server.path, GATEWAY_PATH) == 0 ||
           fail(why,
                "relay: one that is given only {host} forwards to " GATEWAY_PATH
                ", and cannot reach %s. Use a URL that the relay has for that gateway",
                site_url(&way->server).text);
}

static site keys_of_target(const site *target, const odoh_dialect *dialect)
{
    return site_at(target, dialect == &odoh_rfc9230
                               ? ODOH_KEYS_PATH
                               : phrase_of(ODOH_KEYS_PATH "?dialect=%s", dialect->name).text);
}

bool route_to(route *way, const route_spec *spec, const site *target, const site *gateway,
              failure *why)
{
    *way = (route){.dialect = spec->dialect,
                   .target = *target,
                   .server = gateway ? *gateway : *target,
                   .keys = gateway ? *gateway : keys_of_target(target, spec->dialect)};
    if ((spec->forwarder && !(gateway ? add_relay : add_proxy)(way, spec->forwarder, why)) ||
        (spec->key_url && !parse(&way->keys, "key-url", spec->key_url, 0, why))) {
        return false;
    }
    way->keys.role = way->server.role;
    return true;
}

static bool parse_target(site *target, const char *text, failure *why)
{
    if (!parse(target, "target", text, STAMP_TARGET, why)) {
        return false;
    }
    char *expression = strchr(target->path, '{');

    /* A DoH server is often given as its template, whose variable a POST leaves out. */
    if (expression && strcmp(expression, "{?dns}") != 0) {
        return fail(why, "target takes a URL, not a template");
    }
    if (expression) {
        *expression = '\0';
    }
    *target = *target->path ? *target : site_at(target, DOH_PATH);
    return true;
}

bool route_parse_gateway(site *gateway, const char *text, failure *why)
{
    if (!parse(gateway, "gateway", text, 0, why)) {
        return false;
    }
    *gateway = *gateway->path ? *gateway : site_at(gateway, GATEWAY_PATH);
    return !strchr(gateway->path, '{') || fail(why, "gateway takes a URL, not a template");
}

bool route_of_spec(route *way, const route_spec *spec, failure *why)
{
    site target;
    site gateway;

    if (spec->dialect) {
        return parse_target(&target, spec->target, why) && route_to(way, spec, &target, NULL, why);
    }
    if (!route_parse_gateway(&gateway, spec->gateway, why)) {
        return false;
    }
    target = site_at(&gateway, DOH_PATH);
    return (!spec->target || parse_target(&target, spec->target, why)) &&
           route_to(way, spec, &target, &gateway, why);
}

route route_direct(const route *way)
{
    route direct = *way;

    direct.forwarder = direct.mirror = (site){0};
    return direct;
}

bool route_has_one_operator(const route *way)
{
    const char *host = way->forwarder.authority.host;

    return way->forwarder.role &&
           (strcmp(host, way->server.authority.host) == 0 ||
            strcmp(host, way->target.authority.host) == 0 || strcmp(host, way->identity.host) == 0);
}

phrase route_protocol(const route *way)
{
    if (way->dialect && way->dialect != &odoh_rfc9230) {
        return phrase_of("ODoH %s", way->dialect->name);
    }
    return phrase_of("%s", way->dialect ? "ODoH" : "OHTTP");
}
