/* draft-pauly-obfuscated-doh. The query carries the key for its response, and has no padding. */
#include "codec/odoh_config.h"
#include "codec/odoh_envelope.h"

enum {
    FRAMING = 2 + 1 + 8 + 2 + 2, /* a message, less its key id and its ciphertext */
    QUERY_ID = 8,
};

_Static_assert(QUERY_ID + HPKE_MAX_KEY <= ODOH_ENTROPY, "the entropy holds an id and a key");

typedef struct {
    uint8_t bytes[1 + QUERY_ID];
} associated_data;

static odoh_bytes write_aad(associated_data *aad, uint8_t type, uint64_t query_id)
{
    wire_writer writer = wire_writer_of(aad->bytes, sizeof aad->bytes);

    wire_write_u8(&writer, type);
    wire_write_u64(&writer, query_id);
    return wire_written(&writer);
}

/* All that comes before encrypted_message. message_length counts the whole message. */
static void write_header(wire_writer *output, odoh_bytes aad, odoh_bytes key_id, size_t sealed)
{
    wire_write_u16(output, FRAMING + key_id.length + sealed);
    wire_write_bytes(output, aad);
    wire_write_vector16(output, key_id);
}

static odoh_status parse_message(odoh_message *message, uint8_t type, odoh_bytes input)
{
    wire_reader reader = wire_reader_of(input);

    wire_require(&reader, wire_read_u16(&reader) == input.length);
    wire_require(&reader, wire_read_u8(&reader) == type);
    message->query_id = wire_read_u64(&reader);
    message->key_id = wire_read_vector16(&reader);
    message->sealed = wire_read_vector16(&reader);
    return wire_finished(&reader) && message->sealed.length > 0 ? ODOH_OK : ODOH_MALFORMED;
}

static odoh_status parse_query(odoh_message *message, odoh_bytes input)
{
    return parse_message(message, ODOH_QUERY, input);
}

static odoh_status read_configs(odoh_config *config, odoh_bytes input)
{
    return odoh_choose_config(config, &odoh_obfuscated, input, HPKE_CLASSICAL_ONLY);
}

/* A client must name the AEAD of the target's key, so no other is taken. */
static odoh_status read_query_body(odoh_exchange *exchange, hpke_suite suite, uint64_t query_id,
                                   odoh_bytes encoded)
{
    wire_reader reader = wire_reader_of(encoded);
    uint16_t aead = wire_read_u16(&reader);
    odoh_bytes key = wire_read_vector16(&reader);
    odoh_bytes dns = wire_read_vector16(&reader);

    wire_require(&reader, aead == suite.aead->id && key.length == suite.aead->key_length);
    if (!wire_finished(&reader) || dns.length == 0) {
        return ODOH_MALFORMED;
    }
    *exchange = (odoh_exchange){
        .dialect = &odoh_obfuscated,
        .suite = suite,
        .query_id = query_id,
        .encoded_query = encoded,
        .query.dns = dns,
    };
    memcpy(exchange->secret, key.data, key.length);
    return ODOH_OK;
}

/* The nonce is zero. */
static void response_key(aead_key *key, const odoh_exchange *exchange)
{
    *key = (aead_key){.aead = exchange->suite.aead};
    memcpy(key->key, exchange->secret, key->aead->key_length);
}

static odoh_status open_query(odoh_exchange *exchange, wire_writer *scratch,
                              const odoh_config *config, const hpke_key_pair *pair,
                              const odoh_message *message)
{
    if (!odoh_equal(message->key_id, odoh_config_key_id(config))) {
        return ODOH_UNKNOWN_KEY;
    }
    associated_data aad;
    odoh_bytes encoded;
    hpke_context context;
    odoh_status status =
        odoh_hpke_open(&encoded, scratch, &context, &config->schedule, pair,
                       write_aad(&aad, ODOH_QUERY, message->query_id), message->sealed);

    odoh_wipe(&context, sizeof context);
    if (status != ODOH_OK) {
        return status;
    }
    return read_query_body(exchange, config->schedule.suite, message->query_id, encoded);
}

static odoh_status seal_response(wire_writer *output, const odoh_exchange *exchange,
                                 odoh_plaintext response, const uint8_t *entropy)
{
    associated_data buffer;
    odoh_bytes aad = write_aad(&buffer, ODOH_RESPONSE, exchange->query_id);
    aead_key key;

    (void)entropy; /* the draft has no place for any, which is its flaw */
    write_header(output, aad, ODOH_NO_BYTES, 2 + response.dns.length + HPKE_TAG);
    size_t begun = wire_begin_vector16(output);

    wire_write_vector16(output, response.dns);
    response_key(&key, exchange);
    odoh_status status = odoh_seal_vector(output, begun, &key, aad);

    odoh_wipe(&key, sizeof key);
    return status;
}

static odoh_status seal_query(wire_writer *output, odoh_exchange *exchange, wire_writer *scratch,
                              const odoh_config *config, odoh_plaintext query,
                              const hpke_key_pair *ephemeral, const uint8_t *entropy)
{
    hpke_suite suite = config->schedule.suite;
    wire_reader random = wire_reader_of(odoh_bytes_of(entropy, ODOH_ENTROPY));
    uint64_t query_id = wire_read_u64(&random);
    size_t start = scratch->length;

    wire_write_u16(scratch, suite.aead->id);
    wire_write_vector16(scratch, wire_read_bytes(&random, suite.aead->key_length));
    wire_write_vector16(scratch, query.dns);
    if (scratch->failed) {
        return ODOH_NO_SPACE;
    }
    odoh_bytes encoded = wire_written_since(scratch, start);
    associated_data buffer;
    odoh_bytes aad = write_aad(&buffer, ODOH_QUERY, query_id);
    hpke_context context;

    write_header(output, aad, odoh_config_key_id(config),
                 suite.kem->enc_length + encoded.length + HPKE_TAG);
    odoh_status status = odoh_hpke_seal(output, &context, config, ephemeral, aad, encoded);

    odoh_wipe(&context, sizeof context);
    return status == ODOH_OK ? read_query_body(exchange, suite, query_id, encoded) : status;
}

static odoh_status open_response(odoh_plaintext *response, wire_writer *scratch,
                                 const odoh_exchange *exchange, odoh_bytes input)
{
    odoh_message message;

    if (parse_message(&message, ODOH_RESPONSE, input) != ODOH_OK || message.key_id.length > 0 ||
        message.query_id != exchange->query_id) {
        return ODOH_MALFORMED;
    }
    associated_data aad;
    odoh_bytes encoded;
    aead_key key;

    response_key(&key, exchange);
    odoh_status status = odoh_aead_open(
        &encoded, scratch, &key, write_aad(&aad, ODOH_RESPONSE, message.query_id), message.sealed);

    odoh_wipe(&key, sizeof key);
    if (status != ODOH_OK) {
        return status;
    }
    wire_reader body = wire_reader_of(encoded);

    *response = (odoh_plaintext){.dns = wire_read_vector16(&body)};
    return wire_finished(&body) && response->dns.length > 0 ? ODOH_OK : ODOH_MALFORMED;
}

const odoh_dialect odoh_obfuscated = {
    .name = "obfuscated",
    .media_type = ODOH_OBFUSCATED_MEDIA_TYPE,
    .info = "odns-query",
    .max_answer = UINT16_MAX - FRAMING - 2 - HPKE_TAG,
    .has_padding = false,
    .identify = odoh_hash_key_id,
    .write_configs = odoh_write_one_config,
    .read_configs = read_configs,
    .parse_query = parse_query,
    .open_query = open_query,
    .seal_response = seal_response,
    .seal_query = seal_query,
    .open_response = open_response,
};
