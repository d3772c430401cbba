/* ohttp-relay: the Oblivious Relay Resource of RFC 9458. It never looks inside a body. */
#include "codec/ohttp.h"
#include "codec/ohttp_chunks.h"
#include "codec/text.h"
#include "forward/forward.h"
#include "forward/forward_stream.h"
#include "server/server.h"

#define GATEWAY_PATH "/.well-known/ohttp-gateway"

static const refusal no_route = {OUTCOME_BAD_REQUEST, 404, "destination_not_found",
                                 "no gateway is configured for this path"};
static const refusal bad_host = {OUTCOME_BAD_REQUEST, 400, "http_request_error",
                                 "the gateway's host must be a host or host:port"};

/* What Access-Control-Allow-Origin should say, or no bytes. */
static odoh_bytes allowed_origin(const request *current)
{
    const config_texts *origins = &current->settings->relay.cors_origins;
    odoh_bytes origin = request_variable(current, "HTTP_ORIGIN");

    for (size_t i = 0; i < origins->count; i++) {
        if (strcmp(origins->items[i], "*") == 0 ||
            odoh_equal(odoh_text(origins->items[i]), origin)) {
            return odoh_text(origins->items[i]);
        }
    }
    return ODOH_NO_BYTES;
}

static void prepare(request *current)
{
    current->proxy_name = "ohttp-relay";
    if (current->settings->relay.cors_origins.count == 0) {
        return;
    }
    odoh_bytes origin = allowed_origin(current);

    request_add_field(current, "Vary", odoh_text("Origin"));
    if (origin.length > 0) {
        request_add_field(current, "Access-Control-Allow-Origin", origin);
        request_add_field(current, "Access-Control-Expose-Headers",
                          odoh_text("Proxy-Status, Retry-After, ETag"));
    }
}

static const char *allowed_methods(const config_forwarding *settings)
{
    return settings->key_mirror ? "GET, HEAD, POST" : "POST";
}

static void answer_preflight(request *current)
{
    request_add_field(current, "Access-Control-Allow-Methods",
                      odoh_text(allowed_methods(&current->settings->relay)));
    request_add_field(current, "Access-Control-Allow-Headers",
                      odoh_text("Content-Type, Cache-Control, Incremental"));
    request_add_field(current, "Access-Control-Max-Age", odoh_text("86400"));
    request_reply(current, OUTCOME_OK, 204, NULL, ODOH_NO_BYTES);
}

/* A path that the operator gave a gateway, or else /relay/{host} for a discovered one. */
static const refusal *find_gateway(request *current, forward_route *route)
{
    const config_routes *gateways = &route->settings->routes;

    for (size_t i = 0; i < gateways->count; i++) {
        if (odoh_equal(current->path, odoh_text(gateways->items[i].path))) {
            route->url = gateways->items[i].url;
            route->reach = REACH_ANY;
            return NULL;
        }
    }
    odoh_bytes host = forward_path_info(current, "/relay");
    wire_writer decoded = request_writer(current, host.length);

    if (host.length == 0) {
        return &no_route;
    }
    route->url = (url_parts){.secure = true, .path = odoh_text(GATEWAY_PATH)};
    if (!text_decode_percent(&decoded, host) ||
        !url_parse_authority(&route->url.authority, wire_written(&decoded), URL_HTTPS_PORT)) {
        return &bad_host;
    }
    route->reach = address_policy_reach(&route->settings->allowed, &route->url.authority);
    route->follows_redirects = true;
    route->may_loop = true;
    return NULL;
}

static void handle(request *current)
{
    const config_forwarding *settings = &current->settings->relay;
    forward_route route = {.settings = settings,
                           .max_response_bytes = settings->max_response_bytes};
    bool wants_keys = settings->key_mirror && request_is_get(current);

    if (request_method_is(current, "OPTIONS") && allowed_origin(current).length > 0) {
        answer_preflight(current);
        return;
    }
    if (!forward_admit(current, settings)) {
        return;
    }
    if (!wants_keys && !request_method_is(current, "POST")) {
        request_refuse_method(current, allowed_methods(settings));
        return;
    }
    const refusal *refused =
        wants_keys || current->is_stream || request_type_is(current, OHTTP_REQUEST_TYPE)
            ? find_gateway(current, &route)
            : &refusal_media_type;

    if (refused) {
        request_refuse(current, refused);
    } else if (wants_keys) {
        route.response_type = OHTTP_KEYS_TYPE;
        forward_keys(current, &route);
    } else if (current->is_stream) {
        route.request_type = OHTTP_CHUNKED_REQUEST_TYPE;
        route.response_type = OHTTP_CHUNKED_RESPONSE_TYPE;
        route.max_response_bytes = settings->max_stream_bytes;
        forward_stream(current, &route);
    } else {
        route.request_type = OHTTP_REQUEST_TYPE;
        route.response_type = OHTTP_RESPONSE_TYPE;
        forward_message(current, &route);
    }
}

static bool open_relay(service *opened, failure *why)
{
    return forward_open(opened, &opened->settings.relay, "relay", why);
}

int main(int argc, char **argv)
{
    static const handler relay = {
        .name = "ohttp-relay",
        .summary = "Forwards Oblivious HTTP requests (RFC 9458), and hides who sent them.",
        .stream_type = OHTTP_CHUNKED_REQUEST_TYPE,
        .open = open_relay,
        .prepare = prepare,
        .handle = handle,
    };

    return server_main(&relay, argc, argv);
}
