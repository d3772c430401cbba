/* RFC 9230, sections 5 and 6. */
#include "codec/odoh_config.h"
#include "codec/odoh_envelope.h"

enum {
    VERSION = 0x0001,
    MAX_HEADER = 1 + 2 + HPKE_MAX_HASH,
};

static void identify(odoh_config *config)
{
    odoh_derive_key_id(config, "odoh key id");
}

static odoh_status read_configs(odoh_config *config, odoh_bytes input)
{
    return odoh_choose_config(config, &odoh_rfc9230, input, HPKE_CLASSICAL_ONLY);
}

static odoh_status parse_message(odoh_message *message, uint8_t type, odoh_bytes input)
{
    wire_reader reader = wire_reader_of(input);

    *message = (odoh_message){0};
    wire_require(&reader, wire_read_u8(&reader) == type);
    message->key_id = wire_read_vector16(&reader);
    message->sealed = wire_read_vector16(&reader);
    wire_require(&reader, message->sealed.length > 0);
    return wire_finished(&reader) ? ODOH_OK : ODOH_MALFORMED;
}

static odoh_status parse_query(odoh_message *message, odoh_bytes input)
{
    return parse_message(message, ODOH_QUERY, input);
}

/* A message's first two fields are also its associated data. */
static odoh_bytes write_header(wire_writer *output, uint8_t type, odoh_bytes key_id)
{
    size_t start = output->length;

    wire_write_u8(output, type);
    wire_write_vector16(output, key_id);
    return wire_written_since(output, start);
}

static size_t nonce_length(hpke_suite suite)
{
    return suite.aead->key_length > HPKE_NONCE ? suite.aead->key_length : HPKE_NONCE;
}

/* Keeps what derive_secrets needs, so that the HPKE context can be wiped. */
static odoh_status begin_exchange(odoh_exchange *exchange, const hpke_context *context,
                                  odoh_bytes encoded_query)
{
    *exchange = (odoh_exchange){
        .dialect = &odoh_rfc9230,
        .suite = context->suite,
        .encoded_query = encoded_query,
    };
    hpke_export(context, odoh_text("odoh response"), exchange->secret,
                context->suite.aead->key_length);
    return odoh_read_plaintext(&exchange->query, encoded_query);
}

static void derive_secrets(aead_key *key, const odoh_exchange *exchange, odoh_bytes nonce)
{
    const uint8_t length[] = {0, (uint8_t)nonce.length};
    const odoh_bytes salt[] = {exchange->encoded_query, odoh_bytes_of(length, 2), nonce};

    odoh_response_key(key, exchange->suite, salt, ODOH_COUNT(salt),
                      odoh_bytes_of(exchange->secret, exchange->suite.aead->key_length));
}

static odoh_status open_query(odoh_exchange *exchange, wire_writer *scratch,
                              const odoh_config *config, const hpke_key_pair *pair,
                              const odoh_message *message)
{
    if (!odoh_equal(message->key_id, odoh_config_key_id(config))) {
        return ODOH_UNKNOWN_KEY;
    }
    uint8_t buffer[MAX_HEADER];
    wire_writer header = wire_writer_of(buffer, sizeof buffer);
    odoh_bytes aad = write_header(&header, ODOH_QUERY, message->key_id);
    odoh_bytes encoded;
    hpke_context context;
    odoh_status status =
        odoh_hpke_open(&encoded, scratch, &context, &config->schedule, pair, aad, message->sealed);

    if (status == ODOH_OK) {
        status = begin_exchange(exchange, &context, encoded);
    }
    odoh_wipe(&context, sizeof context);
    return status;
}

static odoh_status seal_response(wire_writer *output, const odoh_exchange *exchange,
                                 odoh_plaintext response, const uint8_t *entropy)
{
    odoh_bytes nonce = odoh_bytes_of(entropy, nonce_length(exchange->suite));
    odoh_bytes aad = write_header(output, ODOH_RESPONSE, nonce);
    size_t begun = wire_begin_vector16(output);
    aead_key key;

    odoh_write_plaintext(output, response);
    derive_secrets(&key, exchange, nonce);
    odoh_status status = odoh_seal_vector(output, begun, &key, aad);

    odoh_wipe(&key, sizeof key);
    return status;
}

static odoh_status seal_query(wire_writer *output, odoh_exchange *exchange, wire_writer *scratch,
                              const odoh_config *config, odoh_plaintext query,
                              const hpke_key_pair *ephemeral, const uint8_t *entropy)
{
    size_t start = scratch->length;

    (void)entropy; /* the ephemeral key is all the randomness that this dialect's query needs */
    odoh_write_plaintext(scratch, query);
    if (scratch->failed) {
        return ODOH_NO_SPACE;
    }
    odoh_bytes encoded = wire_written_since(scratch, start);
    odoh_bytes aad = write_header(output, ODOH_QUERY, odoh_config_key_id(config));
    hpke_context context;
    odoh_status status = odoh_hpke_seal(output, &context, config, ephemeral, aad, encoded);

    if (status == ODOH_OK) {
        status = begin_exchange(exchange, &context, encoded);
    }
    odoh_wipe(&context, sizeof context);
    return status;
}

static odoh_status open_response(odoh_plaintext *response, wire_writer *scratch,
                                 const odoh_exchange *exchange, odoh_bytes input)
{
    odoh_message message;

    /* In a response, the key id field carries the nonce. */
    if (parse_message(&message, ODOH_RESPONSE, input) != ODOH_OK ||
        message.key_id.length != nonce_length(exchange->suite)) {
        return ODOH_MALFORMED;
    }
    uint8_t buffer[MAX_HEADER];
    wire_writer header = wire_writer_of(buffer, sizeof buffer);
    odoh_bytes aad = write_header(&header, ODOH_RESPONSE, message.key_id);
    odoh_bytes encoded;
    aead_key key;

    derive_secrets(&key, exchange, message.key_id);
    odoh_status status = odoh_aead_open(&encoded, scratch, &key, aad, message.sealed);

    odoh_wipe(&key, sizeof key);
    return status == ODOH_OK ? odoh_read_plaintext(response, encoded) : status;
}

const odoh_dialect odoh_rfc9230 = {
    .name = "rfc9230",
    .media_type = ODOH_MEDIA_TYPE,
    .info = "odoh query",
    .max_answer = ODOH_MAX_ANSWER,
    .has_padding = true,
    .version = VERSION,
    .identify = identify,
    .write_configs = odoh_write_one_config,
    .read_configs = read_configs,
    .parse_query = parse_query,
    .open_query = open_query,
    .seal_response = seal_response,
    .seal_query = seal_query,
    .open_response = open_response,
};
