#include "route.h"

#include "codec/uri_template.h"

static site expand(const site *pattern, uri_variable *variables, size_t count)
{
    site place = *pattern;
    wire_writer path = wire_writer_of(place.path, sizeof place.path - 1);
    odoh_status status = uri_template_expand(&path, odoh_text(pattern->path), variables, count);

    if (status != ODOH_OK) {
        wrong_call("--%s: '%s' %s", pattern->role, pattern->path,
                   status == ODOH_NO_SPACE
                       ? "expands to too long a path"
                       : "is not a URI template of level 3 or below (RFC 6570)");
    }
    place.path[path.length] = '\0';

    /* RFC 9230, section 4.1. Anything else after the host would change the host. */
    if (path.length > 0 && *place.path != '/' && *place.path != '?') {
        wrong_call("--%s: variables belong in the path or the query", pattern->role);
    }
    return place;
}

/* The proxy's URL for one resource of the target. */
static site through_proxy(const site *proxy, const site *resource)
{
    phrase host = site_authority(&resource->authority);
    uri_variable variables[] = {{"targethost", odoh_text(host.text), 0},
                                {"targetpath", odoh_text(resource->path), 0}};
    site pattern = *proxy;

    if (!strchr(proxy->path, '{')) {
        pattern = site_at(proxy, phrase_of("%s{%ctargethost,targetpath}", proxy->path,
                                           strchr(proxy->path, '?') ? '&' : '?')
                                     .text);
    }
    site place = expand(&pattern, variables, ODOH_COUNT(variables));

    if (variables[0].uses != 1 || variables[1].uses != 1) {
        wrong_call("--proxy: a template names targethost and targetpath once each, as in "
                   "https://proxy.example/proxy{?targethost,targetpath}");
    }
    return place;
}

static void apply_key_url(route *way, const arguments *call)
{
    if (option_given(call, OPTION_KEY_URL)) {
        way->keys = site_of_option("key-url", option_text(call, OPTION_KEY_URL), 0);
        way->keys.role = way->server.role;
    }
}

route route_to_target(const arguments *call, const site *target)
{
    route way = {.dialect = option_dialect(call, 0), .target = *target, .server = *target};
    phrase draft_keys = phrase_of(ODOH_KEYS_PATH "?dialect=%s", way.dialect->name);

    way.keys = site_at(target, way.dialect == &odoh_rfc9230 ? ODOH_KEYS_PATH : draft_keys.text);
    if (option_given(call, OPTION_PROXY)) {
        site proxy = site_of_option("proxy", option_text(call, OPTION_PROXY), STAMP_PROXY);

        /* That draft has no variables: the proxy gets the target's own path and Host. */
        way.forwarder = way.dialect == &odoh_obfuscated ? site_at(&proxy, target->path)
                                                        : through_proxy(&proxy, target);
        way.mirror = through_proxy(&proxy, &way.keys);
    }
    apply_key_url(&way, call);
    return way;
}

route route_to_gateway(const arguments *call, const site *target, const site *gateway)
{
    route way = {.target = *target, .server = *gateway, .keys = *gateway};

    if (option_given(call, OPTION_RELAY)) {
        site relay = site_of_option("relay", option_text(call, OPTION_RELAY), 0);
        phrase host = site_authority(&gateway->authority);
        uri_variable variable = {"host", odoh_text(host.text), 0};

        way.forwarder = way.mirror = expand(&relay, &variable, 1);
        if (strchr(relay.path, '{') && variable.uses == 0) {
            wrong_call("--relay: the one variable that a template can have is {host}");
        }
    }
    apply_key_url(&way, call);
    return way;
}

static site target_option(const arguments *call)
{
    site target = site_of_option("target", option_text(call, OPTION_TARGET), STAMP_TARGET);
    char *expression = strchr(target.path, '{');

    /* A DoH server is often given as its template, whose variable a POST leaves out. */
    if (expression && strcmp(expression, "{?dns}") != 0) {
        wrong_call("--target takes a URL, not a template");
    }
    if (expression) {
        *expression = '\0';
    }
    return *target.path ? target : site_at(&target, DOH_PATH);
}

route route_of_target_option(const arguments *call)
{
    site target = target_option(call);

    return route_to_target(call, &target);
}

site route_gateway_option(const arguments *call)
{
    site gateway = site_of_option("gateway", option_text(call, OPTION_GATEWAY), 0);

    if (strchr(gateway.path, '{')) {
        wrong_call("--gateway takes a URL, not a template");
    }
    return *gateway.path ? gateway : site_at(&gateway, GATEWAY_PATH);
}

route route_of_gateway_option(const arguments *call)
{
    site gateway = route_gateway_option(call);
    site target =
        option_given(call, OPTION_TARGET) ? target_option(call) : site_at(&gateway, DOH_PATH);

    return route_to_gateway(call, &target, &gateway);
}

route route_direct(const route *way)
{
    route direct = *way;

    direct.forwarder = direct.mirror = (site){0};
    return direct;
}

phrase route_protocol(const route *way)
{
    if (way->dialect && way->dialect != &odoh_rfc9230) {
        return phrase_of("ODoH %s", way->dialect->name);
    }
    return phrase_of("%s", way->dialect ? "ODoH" : "OHTTP");
}
