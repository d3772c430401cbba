#include "exchange.h"

#include "base/memory.h"
#include "codec/bhttp.h"
#include "codec/dns.h"
#include "codec/text.h"
#include "blame.h"

enum {
    MAX_SEALED_QUERY = 4096 /* the longest question and the longest URL fit with room to spare */
};

/* What one exchange works with. The last four hold secrets. */
typedef struct {
    exchange *result;
    const network *net;
    const route *way;
    const public_key *key;
    odoh_bytes query;
    fault *problem;
    wire_writer sealed;
    wire_writer scratch;
    hpke_key_pair ephemeral;
    odoh_exchange odoh;
    ohttp_exchange ohttp;
} attempt;

static bool post(attempt *state, odoh_status sealing, const char *request_type,
                 const char *response_type)
{
    const route *way = state->way;
    fetch_reply *reply = &state->result->reply;
    phrase host = site_authority(&way->target.authority);
    fetch_request request = {.place = way->forwarder.role ? &way->forwarder : &way->server,
                             .accept = response_type,
                             .content_type = request_type,
                             .body = wire_written(&state->sealed),
                             .host = way->dialect == &odoh_obfuscated ? host.text : NULL};

    if (sealing != ODOH_OK) {
        return blame(state->problem, way->server.role, "nothing can be sealed to its key: %s",
                     odoh_status_text(sealing));
    }
    state->result->sealed_length = request.body.length;
    if (!fetch(reply, state->net, &request, state->problem)) {
        state->problem->unreachable &= !way->forwarder.role;
        return false;
    }
    if (reply->status != 200) {
        return refusal_blame(state->problem, way, reply);
    }
    return text_is_media_type(odoh_text(reply->content_type.text), response_type) ||
           blame(state->problem, request.place->role, "it answers with the type '%s', not %s",
                 reply->content_type.text, response_type);
}

static bool opened(attempt *state, odoh_status status)
{
    const route *way = state->way;

    return status == ODOH_OK ||
           blame(state->problem, way->server.role, "its response does not open (%s)%s",
                 odoh_status_text(status),
                 way->forwarder.role ? ", unless it was changed on the way" : "");
}

static bool run_odoh(attempt *state, odoh_plaintext *response)
{
    const odoh_dialect *dialect = state->way->dialect;
    uint8_t entropy[ODOH_ENTROPY];

    odoh_random(entropy, sizeof entropy);
    odoh_status sealing =
        dialect->seal_query(&state->sealed, &state->odoh, &state->scratch, &state->key->odoh,
                            (odoh_plaintext){state->query, 0}, &state->ephemeral, entropy);

    odoh_wipe(entropy, sizeof entropy);
    return post(state, sealing, dialect->media_type, dialect->media_type) &&
           opened(state, dialect->open_response(response, &state->scratch, &state->odoh,
                                                fetch_body(&state->result->reply)));
}

static odoh_bytes write_inner_request(attempt *state)
{
    phrase authority = site_authority(&state->way->target.authority);
    uint8_t buffer[128];
    wire_writer fields = wire_writer_of(buffer, sizeof buffer);

    bhttp_write_field(&fields, odoh_text("accept"), odoh_text(DNS_MEDIA_TYPE));
    bhttp_write_field(&fields, odoh_text("content-type"), odoh_text(DNS_MEDIA_TYPE));
    bhttp_message request = {.method = odoh_text("POST"),
                             .scheme = odoh_text("https"),
                             .authority = odoh_text(authority.text),
                             .path = odoh_text(state->way->target.path),
                             .headers = wire_written(&fields),
                             .content = state->query};

    bhttp_write_request(&state->scratch, &request, false);
    return wire_written(&state->scratch);
}

static bool run_ohttp(attempt *state, odoh_plaintext *response)
{
    odoh_status sealing = ohttp_seal_request(&state->sealed, &state->ohttp, &state->key->ohttp,
                                             write_inner_request(state), &state->ephemeral);
    wire_writer *scratch = &state->scratch;
    size_t start = scratch->length;
    bhttp_message inner;
    odoh_bytes type = ODOH_NO_BYTES;

    if (!post(state, sealing, OHTTP_REQUEST_TYPE, OHTTP_RESPONSE_TYPE) ||
        !opened(state,
                ohttp_open_response(scratch, &state->ohttp, fetch_body(&state->result->reply))) ||
        !opened(state,
                bhttp_parse_response(&inner, scratch->data + start, scratch->length - start))) {
        return false;
    }
    bhttp_find_field(inner.headers, "content-type", &type);
    if (inner.status != 200 || !text_is_media_type(type, DNS_MEDIA_TYPE)) {
        return blame(state->problem, "gateway",
                     "it does not answer DNS at %s: the inner response is HTTP %u, of type '%s'",
                     site_url(&state->way->target).text, inner.status, phrase_of_bytes(type).text);
    }
    *response = (odoh_plaintext){inner.content, inner.padding};
    return true;
}

bool exchange_run(exchange *result, const network *net, const route *way, const public_key *key,
                  const question *asked, fault *problem)
{
    attempt state = {.result = result,
                     .net = net,
                     .way = way,
                     .key = key,
                     .query = odoh_bytes_of(asked->message, asked->length),
                     .problem = problem,
                     .sealed = memory_writer(MAX_SEALED_QUERY),
                     .scratch = memory_writer(MAX_SEALED_QUERY + FETCH_MAX_BODY)};
    odoh_plaintext response = {0};

    result->answer = NULL;
    result->reply.status = 0;
    hpke_key_pair_generate(&state.ephemeral, public_key_suite(key).kem);
    if ((way->dialect ? run_odoh : run_ohttp)(&state, &response)) {
        fault_begin(problem, way->server.role);
        result->answer = question_read_answer(asked, response.dns, &problem->why);
        result->dns_length = response.dns.length;
        result->envelope_padding = response.padding;
    }
    memory_writer_free(&state.sealed);
    memory_writer_free(&state.scratch);
    odoh_wipe(&state, sizeof state);
    return result->answer != NULL;
}
