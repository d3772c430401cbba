/* Section 7 of both drafts. */
#include "codec/drafts/seeded_response.h"

enum {
    MAX_HEADER = 1 + 2 + HPKE_MAX_HASH
};

_Static_assert(DRAFT_SEED <= sizeof((odoh_exchange){0}).secret, "the seed fits in an exchange");

static odoh_bytes write_header(const odoh_dialect *dialect, wire_writer *output, uint8_t type,
                               odoh_bytes key_id)
{
    size_t start = output->length;

    dialect->format->write_header(output, type, key_id);
    return wire_written_since(output, start);
}

static odoh_status parse_message(const draft_format *format, odoh_message *message, uint8_t type,
                                 odoh_bytes input)
{
    wire_reader reader = wire_reader_of(input);

    *message = (odoh_message){.key_id = format->read_header(&reader, type)};
    message->sealed = wire_read_vector16(&reader);
    wire_require(&reader, message->sealed.length > 0);
    return wire_finished(&reader) ? ODOH_OK : ODOH_MALFORMED;
}

odoh_status draft_parse_query(const draft_format *format, odoh_message *message, odoh_bytes input)
{
    return parse_message(format, message, ODOH_QUERY, input);
}

static odoh_status read_query_body(odoh_exchange *exchange, const odoh_config *config,
                                   odoh_bytes encoded)
{
    wire_reader reader = wire_reader_of(encoded);
    odoh_bytes dns = wire_read_vector16(&reader);
    odoh_bytes seed = wire_read_bytes(&reader, DRAFT_SEED);
    odoh_bytes padding = wire_read_vector16(&reader);

    if (!wire_finished(&reader) || dns.length == 0 || !odoh_all_zero(padding)) {
        return ODOH_MALFORMED;
    }
    *exchange = (odoh_exchange){
        .dialect = config->dialect,
        .suite = config->schedule.suite,
        .encoded_query = encoded,
        .query = {dns, padding.length},
    };
    memcpy(exchange->secret, seed.data, seed.length);
    return ODOH_OK;
}

odoh_status draft_open_query(odoh_exchange *exchange, wire_writer *scratch,
                             const odoh_config *config, const hpke_key_pair *pair,
                             const odoh_message *message)
{
    if (!odoh_equal(message->key_id, odoh_config_key_id(config))) {
        return ODOH_UNKNOWN_KEY;
    }
    uint8_t buffer[MAX_HEADER];
    wire_writer header = wire_writer_of(buffer, sizeof buffer);
    odoh_bytes aad = write_header(config->dialect, &header, ODOH_QUERY, message->key_id);
    odoh_bytes encoded;
    hpke_context context;
    odoh_status status =
        odoh_hpke_open(&encoded, scratch, &context, &config->schedule, pair, aad, message->sealed);

    odoh_wipe(&context, sizeof context);
    return status == ODOH_OK ? read_query_body(exchange, config, encoded) : status;
}

odoh_status draft_seal_response(wire_writer *output, const odoh_exchange *exchange,
                                odoh_plaintext response, const uint8_t *entropy)
{
    odoh_bytes aad = write_header(exchange->dialect, output, ODOH_RESPONSE, ODOH_NO_BYTES);
    size_t begun = wire_begin_vector16(output);
    aead_key key;

    (void)entropy; /* the drafts have no place for any, which is their flaw */
    odoh_write_plaintext(output, response);
    exchange->dialect->format->derive_key(&key, exchange);
    odoh_status status = odoh_seal_vector(output, begun, &key, aad);

    odoh_wipe(&key, sizeof key);
    return status;
}

odoh_status draft_seal_query(wire_writer *output, odoh_exchange *exchange, wire_writer *scratch,
                             const odoh_config *config, odoh_plaintext query,
                             const hpke_key_pair *ephemeral, const uint8_t *seed)
{
    size_t start = scratch->length;

    wire_write_vector16(scratch, query.dns);
    wire_write_bytes(scratch, odoh_bytes_of(seed, DRAFT_SEED));
    wire_write_u16(scratch, query.padding);
    wire_write_zeros(scratch, query.padding);
    if (scratch->failed) {
        return ODOH_NO_SPACE;
    }
    odoh_bytes encoded = wire_written_since(scratch, start);
    odoh_bytes aad = write_header(config->dialect, output, ODOH_QUERY, odoh_config_key_id(config));
    hpke_context context;
    odoh_status status = odoh_hpke_seal(output, &context, config, ephemeral, aad, encoded);

    odoh_wipe(&context, sizeof context);
    return status == ODOH_OK ? read_query_body(exchange, config, encoded) : status;
}

/* Each draft's decrypt routine has a zero nonce, which cannot open what its encrypt routine seals.
 * The derived nonce is the one that the prose means. */
odoh_status draft_open_response(odoh_plaintext *response, wire_writer *scratch,
                                const odoh_exchange *exchange, odoh_bytes input)
{
    odoh_message message;

    if (parse_message(exchange->dialect->format, &message, ODOH_RESPONSE, input) != ODOH_OK ||
        message.key_id.length > 0) {
        return ODOH_MALFORMED;
    }
    uint8_t buffer[MAX_HEADER];
    wire_writer header = wire_writer_of(buffer, sizeof buffer);
    odoh_bytes aad = write_header(exchange->dialect, &header, ODOH_RESPONSE, ODOH_NO_BYTES);
    odoh_bytes encoded;
    aead_key key;

    exchange->dialect->format->derive_key(&key, exchange);
    odoh_status status = odoh_aead_open(&encoded, scratch, &key, aad, message.sealed);

    odoh_wipe(&key, sizeof key);
    return status == ODOH_OK ? odoh_read_plaintext(response, encoded) : status;
}
