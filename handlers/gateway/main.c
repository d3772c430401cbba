/* ohttp-gateway: the Oblivious Gateway Resource of RFC 9458. An error before the request is open is
 * sent in the clear, and one after that is encapsulated (section 5.2). */
#include "chunked_exchange.h"
#include "inner.h"

#include "answer/opening.h"
#include "answer/resolving.h"
#include "answer/served_keys.h"
#include "base/random.h"
#include "codec/ohttp_chunks.h"
#include "server/outgoing.h"
#include "server/server.h"

typedef struct {
    inner_request inner; /* first, so that it leads back here */
    ohttp_exchange exchange;
} whole_exchange;

/* Not truncated, since some parsers in use refuse a message whose last sections are left off. */
static void seal_and_reply(inner_request *inner, request_outcome outcome,
                           const bhttp_message *response)
{
    const whole_exchange *self = (whole_exchange *)inner;
    size_t size =
        BHTTP_MAX_FRAMING + response->headers.length + response->content.length + response->padding;
    wire_writer encoded = request_writer(inner->outer, size);
    wire_writer sealed = request_writer(inner->outer, size + OHTTP_MAX_RESPONSE_OVERHEAD);
    uint8_t entropy[OHTTP_ENTROPY];

    random_take(entropy, sizeof entropy);
    bhttp_write_response(&encoded, response, false);
    if (encoded.failed ||
        ohttp_seal_response(&sealed, &self->exchange, wire_written(&encoded), entropy) != ODOH_OK) {
        request_refuse(inner->outer, &inner_unsealable);
        return;
    }
    request_reply(inner->outer, outcome, 200, OHTTP_RESPONSE_TYPE, wire_written(&sealed));
}

static void answer(inner_request *inner, wire_writer *encoded)
{
    const config_route *origin;

    if (bhttp_parse_request(&inner->message, encoded->data, encoded->length) != ODOH_OK) {
        inner_refuse(inner, &inner_malformed);
    } else if (!inner_route(inner, &origin)) {
        return;
    } else if (!inner_length_is(inner, inner->message.content.length)) {
        inner_refuse(inner, &inner_bad_length);
    } else if (origin) {
        inner_forward(inner, origin);
    } else if (inner->outer->over_limit && !outgoing_admit(inner->outer)) {
        inner_refuse(inner, request_note_overload(inner->outer));
    } else {
        inner_answer_dns(inner);
    }
}

static void open_and_answer(void *context, const ring_key *key)
{
    request *outer = context;
    whole_exchange *self = request_memory(outer, sizeof *self);
    wire_writer encoded = request_writer(outer, outer->body.length);
    odoh_status status =
        ohttp_open_request(&encoded, &self->exchange, &key->ohttp, &key->pair, outer->body);

    self->inner = (inner_request){.outer = outer, .seal_and_reply = seal_and_reply};
    if (status == ODOH_OK) {
        answer(&self->inner, &encoded);
    } else {
        outer_refuse_unopened(outer, status);
    }
}

static void begin_opening(request *outer)
{
    wire_reader body = wire_reader_of(outer->body);
    odoh_bytes header = wire_read_bytes(&body, OHTTP_HEADER);
    const ring_key *key =
        body.failed ? NULL : key_ring_find_ohttp(served_keys(outer, KEY_CHAIN_OHTTP), header);

    if (key) {
        opening_begin(outer, key, wire_read_rest(&body), open_and_answer, outer);
    } else {
        outer_refuse_unopened(outer, body.failed ? ODOH_MALFORMED : ODOH_UNKNOWN_KEY);
    }
}

static void handle(request *outer)
{
    if (outer->is_stream) {
        chunked_exchange_begin(outer);
    } else if (request_is_get(outer)) {
        served_keys_reply(outer, KEY_CHAIN_OHTTP, false);
    } else if (!request_method_is(outer, "POST")) {
        request_refuse_method(outer, "GET, HEAD, POST");
    } else if (!request_type_is(outer, OHTTP_REQUEST_TYPE)) {
        request_refuse(outer, &refusal_media_type);
    } else {
        begin_opening(outer);
    }
}

static bool open_gateway(service *opened, failure *why)
{
    config_forwarding *forwarding = &opened->settings.gateway;

    opened->max_body_bytes = forwarding->max_body_bytes;
    opened->max_stream_bytes = forwarding->max_stream_bytes;
    opened->stream_silence_ms = forwarding->timeout_ms;
    forwarding->max_targets = 2 * (uint32_t)forwarding->routes.count; /* always room for all */
    opening_open(opened);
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
        .stream_type = OHTTP_CHUNKED_REQUEST_TYPE,
    };

    return server_main(&gateway, argc, argv);
}
