#include "codec/ohttp_chunks.h"

#define REQUEST_LABEL "message/bhttp chunked request"
#define RESPONSE_LABEL "message/bhttp chunked response"

static odoh_bytes aad_of(bool is_final)
{
    return odoh_text(is_final ? "final" : "");
}

/* A response's chunks get their nonces by HPKE's own rule: the base nonce, XOR a count. */
static void key_response(hpke_context *context, const ohttp_exchange *exchange, odoh_bytes nonce)
{
    *context = (hpke_context){.suite = exchange->suite};
    ohttp_derive_response_key(&context->base, exchange, nonce);
}

odoh_status ohttp_chunks_begin_request(wire_writer *output, ohttp_chunks *chunks,
                                       const ohttp_config *config, const hpke_key_pair *ephemeral)
{
    hpke_suite suite = config->schedules[0].suite;
    hpke_schedule schedule;

    ohttp_schedule_init(&schedule, REQUEST_LABEL, config->key_id, suite);
    ohttp_write_header(output, config->key_id, suite);
    uint8_t *enc = wire_reserve(output, suite.kem->enc_length);
    odoh_status status = enc ? hpke_setup_sender_with_enc(&chunks->sending, &schedule, ephemeral,
                                                          ohttp_config_public_key(config), enc)
                             : ODOH_NO_SPACE;

    if (status == ODOH_OK) {
        ohttp_begin_exchange(&chunks->exchange, &chunks->sending, RESPONSE_LABEL,
                             odoh_bytes_of(enc, suite.kem->enc_length));
    }
    return status;
}

void ohttp_chunks_accept_response(ohttp_chunks *chunks, odoh_bytes start)
{
    key_response(&chunks->receiving, &chunks->exchange, start);
}

size_t ohttp_chunks_start_length(const ohttp_config *config, odoh_bytes header)
{
    wire_reader reader = wire_reader_of(header);
    const hpke_schedule *listed = ohttp_read_header(&reader, config);

    return listed ? OHTTP_HEADER + listed->suite.kem->enc_length : 0;
}

odoh_status ohttp_chunks_accept_request(ohttp_chunks *chunks, const ohttp_config *config,
                                        const hpke_key_pair *pair, odoh_bytes start)
{
    wire_reader reader = wire_reader_of(start);
    const hpke_schedule *listed = ohttp_read_header(&reader, config);
    odoh_bytes enc = wire_read_rest(&reader);
    hpke_schedule schedule;

    if (!listed) {
        return ODOH_UNKNOWN_KEY;
    }
    ohttp_schedule_init(&schedule, REQUEST_LABEL, config->key_id, listed->suite);
    odoh_status status = hpke_setup_receiver(&chunks->receiving, &schedule, pair, enc);

    if (status == ODOH_OK) {
        ohttp_begin_exchange(&chunks->exchange, &chunks->receiving, RESPONSE_LABEL, enc);
    }
    return status;
}

void ohttp_chunks_begin_response(wire_writer *output, ohttp_chunks *chunks, const uint8_t *entropy)
{
    odoh_bytes nonce = odoh_bytes_of(entropy, ohttp_secret_length(chunks->exchange.suite));

    wire_write_bytes(output, nonce);
    key_response(&chunks->sending, &chunks->exchange, nonce);
}

void ohttp_seal_chunk(wire_writer *output, ohttp_chunks *chunks, odoh_bytes plaintext,
                      bool is_final)
{
    wire_write_varint(output, is_final ? 0 : plaintext.length + HPKE_TAG);
    uint8_t *sealed = ohttp_place_plaintext(output, plaintext);

    if (sealed) {
        hpke_seal(&chunks->sending, aad_of(is_final), sealed, plaintext.length);
    }
}

odoh_status ohttp_read_chunk(ohttp_chunk *chunk, wire_reader *input, bool at_end)
{
    wire_reader ahead = *input;
    uint64_t length = wire_read_varint(&ahead);
    bool is_final = length == 0 && !ahead.failed;

    *chunk = (ohttp_chunk){0};
    length = is_final ? wire_remaining(&ahead) : length;
    if (length > OHTTP_MAX_CHUNK + HPKE_TAG) {
        return ODOH_NO_SPACE;
    }
    odoh_bytes sealed = wire_read_bytes(&ahead, length);

    if (ahead.failed || (is_final && !at_end)) {
        return at_end ? ODOH_MALFORMED : ODOH_OK;
    }
    if (sealed.length < HPKE_TAG) {
        return ODOH_MALFORMED;
    }
    *chunk = (ohttp_chunk){sealed, is_final};
    *input = ahead;
    return ODOH_OK;
}

odoh_status ohttp_open_chunk(wire_writer *plaintext, ohttp_chunks *chunks, ohttp_chunk chunk)
{
    /* The draft counts an empty chunk before the final one as a failure to decrypt. */
    if (chunk.sealed.length < HPKE_TAG + (chunk.is_final ? 0U : 1U)) {
        return ODOH_DECRYPT_FAILED;
    }
    uint8_t *space = wire_reserve(plaintext, chunk.sealed.length - HPKE_TAG);

    return space ? hpke_open(&chunks->receiving, aad_of(chunk.is_final), chunk.sealed, space)
                 : ODOH_NO_SPACE;
}
