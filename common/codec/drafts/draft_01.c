/* draft-pauly-dprive-oblivious-doh-01, sections 6 and 7. */
#include "codec/drafts/seeded_response.h"
#include "codec/odoh_config.h"

static odoh_status read_configs(odoh_config *config, odoh_bytes input)
{
    return odoh_choose_config(config, &odoh_draft_01, input, HPKE_CLASSICAL_ONLY);
}

/* The draft gives the key id's length in a response's associated data, and does not say for a
 * query's. Here both have it. */
static void write_header(wire_writer *output, uint8_t type, odoh_bytes key_id)
{
    wire_write_u8(output, type);
    wire_write_vector16(output, key_id);
}

static odoh_bytes read_header(wire_reader *reader, uint8_t type)
{
    wire_require(reader, wire_read_u8(reader) == type);
    return wire_read_vector16(reader);
}

/* Expand(response_seed, concat(label, Hash(dns_message)), length). There is no Extract. */
static void expand_seed(const odoh_exchange *exchange, const char *label, uint8_t *output,
                        size_t length)
{
    const hpke_kdf *kdf = exchange->suite.kdf;
    uint8_t context[HPKE_MAX_HASH];
    uint8_t buffer[sizeof "odoh nonce" + sizeof context];
    wire_writer info = wire_writer_of(buffer, sizeof buffer);
    hkdf_key seed;

    hkdf_hash(kdf, exchange->query.dns, context);
    wire_write_text(&info, label);
    wire_write_bytes(&info, odoh_bytes_of(context, kdf->hash_length));
    hkdf_key_init(&seed, kdf, odoh_bytes_of(exchange->secret, DRAFT_SEED));
    hkdf_expand(&seed, wire_written(&info), output, length);
    odoh_wipe(&seed, sizeof seed);
    odoh_wipe(context, sizeof context);
    odoh_wipe(buffer, sizeof buffer);
}

static void derive_keys(aead_key *key, const odoh_exchange *exchange)
{
    *key = (aead_key){.aead = exchange->suite.aead};
    expand_seed(exchange, "odoh key", key->key, key->aead->key_length);
    expand_seed(exchange, "odoh nonce", key->nonce, HPKE_NONCE);
}

static const draft_format format = {write_header, read_header, derive_keys};

static odoh_status parse_query(odoh_message *message, odoh_bytes input)
{
    return draft_parse_query(&format, message, input);
}

const odoh_dialect odoh_draft_01 = {
    .name = "draft-01",
    .media_type = ODOH_MEDIA_TYPE,
    .info = "odns-query",
    .max_answer = ODOH_MAX_ANSWER,
    .has_padding = true,
    .format = &format,
    .identify = odoh_hash_key_id,
    .write_configs = odoh_write_one_config,
    .read_configs = read_configs,
    .parse_query = parse_query,
    .open_query = draft_open_query,
    .seal_response = draft_seal_response,
    .seal_query = draft_seal_query,
    .open_response = draft_open_response,
};
