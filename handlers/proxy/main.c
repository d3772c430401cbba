/* odoh-proxy: the Oblivious Proxy of RFC 9230. It never looks inside a body. */
#include "target_url.h"

#include "codec/dialect.h"
#include "codec/text.h"
#include "forward/forward.h"
#include "server/server.h"

#define KEYS_PATH "/.well-known/odohconfigs"

static bool is_key_path(odoh_bytes path)
{
    wire_reader reader = wire_reader_of(path);

    wire_require(&reader, wire_accept(&reader, KEYS_PATH));
    if (wire_accept(&reader, "?dialect=")) {
        odoh_bytes name = wire_read_rest(&reader);

        for (size_t i = 0; i < ODOH_COUNT(config_draft_names); i++) {
            if (odoh_equal(name, odoh_text(config_draft_names[i]))) {
                return true;
            }
        }
        return false;
    }
    return wire_finished(&reader);
}

/* A target's path cannot have a query, so only /proxy/{targethost}/{targetpath} can be nested. */
static bool has_several_segments(odoh_bytes path)
{
    wire_reader reader = wire_reader_of(path);

    wire_accept(&reader, "/");
    wire_read_until(&reader, "/");
    return wire_remaining(&reader) > 0;
}

static const refusal *route_message(request *current, forward_route *route)
{
    const refusal *refused = &refusal_media_type;

    if (request_type_is(current, ODOH_MEDIA_TYPE)) {
        route->request_type = ODOH_MEDIA_TYPE;
        route->repeatable = true;
        refused = target_url_from_variables(current, &route->url);
        route->may_loop = has_several_segments(route->url.path);
    } else if (request_type_is(current, ODOH_OBFUSCATED_MEDIA_TYPE) &&
               current->settings->proxy_drafts & DRAFT_OBFUSCATED) {
        route->request_type = ODOH_OBFUSCATED_MEDIA_TYPE;
        route->may_loop = true; /* what is forwarded looks just like what the client sent */
        refused = target_url_from_host(current, &route->url);
    }
    route->response_type = route->request_type;
    return refused ? refused : target_url_check_path(&route->url);
}

static void handle(request *current)
{
    const config_forwarding *settings = &current->settings->proxy;
    forward_route route = {.settings = settings, .max_response_bytes = ODOH_MAX_MESSAGE};

    if (!forward_admit(current, settings)) {
        return;
    }
    if (settings->key_mirror && request_is_get(current) &&
        !target_url_from_variables(current, &route.url) && is_key_path(route.url.path)) {
        route.reach = address_policy_reach(&settings->allowed, &route.url.authority);
        forward_keys(current, &route);
        return;
    }
    if (!request_method_is(current, "POST")) {
        request_refuse_method(current, "POST");
        return;
    }
    const refusal *refused = route_message(current, &route);

    if (refused) {
        request_refuse(current, refused);
        return;
    }
    route.reach = address_policy_reach(&settings->allowed, &route.url.authority);
    forward_message(current, &route);
}

static void prepare(request *current)
{
    current->proxy_name = "odoh-proxy";
}

static bool open_proxy(service *opened, failure *why)
{
    return forward_open(opened, &opened->settings.proxy, "proxy", why);
}

int main(int argc, char **argv)
{
    static const handler proxy = {
        .name = "odoh-proxy",
        .summary = "Forwards Oblivious DoH queries (RFC 9230) to targets, and hides who sent them.",
        .open = open_proxy,
        .prepare = prepare,
        .handle = handle,
    };

    return server_main(&proxy, argc, argv);
}
