/* ohttp-gateway: the Oblivious Gateway Resource of RFC 9458. An error before the request is open is
 * sent in the clear, and one after that is encapsulated (section 5.2). */
#include "inner.h"

#include "answer/resolving.h"
#include "answer/served_keys.h"
#include "codec/text.h"
#include "server/outgoing.h"
#include "server/server.h"

#define REFUSAL(kind, code, reason)                                   \
    {                                                                 \
        .outcome = OUTCOME_##kind, .status = (code), .text = (reason) \
    }

static const refusal unopenable =
    REFUSAL(BAD_REQUEST, 400, "the request is malformed, or does not decrypt");
static const refusal malformed = REFUSAL(BAD_REQUEST, 400, "the request is not valid Binary HTTP");
static const refusal bad_authority =
    REFUSAL(BAD_REQUEST, 400, "the authority is not a host, or Host disagrees with it");
static const refusal bad_length =
    REFUSAL(BAD_REQUEST, 400, "Content-Length disagrees with the content");
static const refusal no_continue =
    REFUSAL(BAD_REQUEST, 417, "Expect cannot work in Oblivious HTTP");
static const refusal forbidden = REFUSAL(DENIED, 403, "this gateway does not serve that resource");

/* `authority` is the control data's, or else Host's. Its port is 0 if there is neither. */
static const refusal *check_fields(const bhttp_message *message, url_authority *authority)
{
    uint16_t port =
        odoh_equal_ignoring_case(message->scheme, odoh_text("http")) ? 80 : URL_HTTPS_PORT;
    wire_reader fields = wire_reader_of(message->headers);
    bhttp_field field;

    *authority = (url_authority){0};
    if (message->authority.length > 0 &&
        !url_parse_authority(authority, message->authority, port)) {
        return &bad_authority;
    }
    while (bhttp_next_field(&fields, &field)) {
        wire_reader value = wire_reader_of(text_trim(field.value));
        url_authority host;

        if (wire_remaining(&value) == 0) {
            continue; /* Firefox sends empty fields */
        }
        if (odoh_equal_ignoring_case(field.name, odoh_text("expect"))) {
            return &no_continue;
        }
        if (odoh_equal_ignoring_case(field.name, odoh_text("content-length")) &&
            (wire_read_decimal(&value, UINT32_MAX) != message->content.length ||
             !wire_finished(&value))) {
            return &bad_length;
        }
        if (odoh_equal_ignoring_case(field.name, odoh_text("host"))) {
            if (!url_parse_authority(&host, wire_read_rest(&value), port) ||
                (authority->port && !url_same_authority(&host, authority))) {
                return &bad_authority;
            }
            *authority = host;
        }
    }
    return NULL;
}

static const config_route *find_origin(const config_routes *origins, const url_authority *authority)
{
    for (size_t i = 0; i < origins->count; i++) {
        if (url_same_authority(&origins->items[i].authority, authority)) {
            return &origins->items[i];
        }
    }
    return NULL;
}

static bool asks_for_dns(const inner_request *inner)
{
    wire_reader target = wire_reader_of(inner->message.path);

    return odoh_equal(wire_read_until(&target, "?"), odoh_text("/dns-query")) &&
           (inner_method_is(inner, "GET") || inner_method_is(inner, "POST"));
}

static void route(inner_request *inner, wire_writer *encoded)
{
    const config_settings *settings = inner->outer->settings;
    url_authority authority;
    const refusal *refused =
        bhttp_parse_request(&inner->message, encoded->data, encoded->length) == ODOH_OK
            ? check_fields(&inner->message, &authority)
            : &malformed;
    const config_route *origin =
        refused ? NULL : find_origin(&settings->gateway.routes, &authority);

    if (refused || !(origin || (settings->gateway_dns && asks_for_dns(inner)))) {
        inner_refuse(inner, refused ? refused : &forbidden);
    } else if (!inner_check_date(inner, origin != NULL)) {
        return;
    } else if (origin) {
        inner_forward(inner, origin);
    } else {
        inner_answer_dns(inner);
    }
}

static odoh_status open_request(inner_request *inner, wire_writer *encoded)
{
    request *outer = inner->outer;
    uint8_t key_id;
    odoh_status status = ohttp_request_key_id(&key_id, outer->body);

    if (status != ODOH_OK) {
        return status;
    }
    const ring_key *key =
        key_ring_find(served_keys(outer, KEY_CHAIN_OHTTP), odoh_bytes_of(&key_id, 1));

    return key ? ohttp_open_request(encoded, &inner->exchange, &key->ohttp, &key->pair, outer->body)
               : ODOH_UNKNOWN_KEY;
}

static void handle(request *outer)
{
    if (request_is_get(outer)) {
        served_keys_reply(outer, KEY_CHAIN_OHTTP, false);
        return;
    }
    if (!request_method_is(outer, "POST")) {
        request_refuse_method(outer, "GET, HEAD, POST");
        return;
    }
    if (!request_type_is(outer, OHTTP_REQUEST_TYPE)) {
        request_refuse(outer, &refusal_media_type);
        return;
    }
    inner_request *inner = request_memory(outer, sizeof *inner);
    wire_writer encoded = request_writer(outer, outer->body.length);

    inner->outer = outer;
    odoh_status status = open_request(inner, &encoded);

    if (status == ODOH_OK) {
        route(inner, &encoded);
    } else if (status == ODOH_UNKNOWN_KEY) {
        request_reply(
            outer, OUTCOME_UNKNOWN_KEY, 400, PROBLEM_TYPE,
            odoh_text(PROBLEM("ohttp-key", "the key is not known; fetch the current one")));
    } else {
        request_refuse(outer, &unopenable);
    }
}

static bool open_gateway(service *opened, failure *why)
{
    config_forwarding *forwarding = &opened->settings.gateway;

    opened->max_body_bytes = forwarding->max_body_bytes;
    forwarding->max_targets = 2 * (uint32_t)forwarding->routes.count; /* always room for all */
    return served_keys_open(opened, KEY_CHAIN_BIT(KEY_CHAIN_OHTTP), true, why) &&
           (!opened->settings.gateway_dns || resolving_open(opened, why)) &&
           (forwarding->routes.count == 0 || outgoing_open(opened, forwarding, why));
}

int main(int argc, char **argv)
{
    static const handler gateway = {
        .name = "ohttp-gateway",
        .summary = "Opens Oblivious HTTP requests (RFC 9458), for DNS or for the origins listed.",
        .open = open_gateway,
        .handle = handle,
    };

    return server_main(&gateway, argc, argv);
}
