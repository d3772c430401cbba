/* Oblivious DoH as drafted in September 2020, sections 6 and 7. */
#include "codec/drafts/seeded_response.h"
#include "codec/odoh_config.h"

enum {
    VERSION = 0xff02
};

static void identify(odoh_config *config)
{
    odoh_derive_key_id(config, "odoh_key_id");
}

static odoh_status read_configs(odoh_config *config, odoh_bytes input)
{
    return odoh_choose_config(config, &odoh_draft_2020_09, input, HPKE_CLASSICAL_ONLY);
}

static void write_header(wire_writer *output, uint8_t type, odoh_bytes key_id)
{
    wire_write_vector16(output, key_id);
    wire_write_u8(output, type);
}

static odoh_bytes read_header(wire_reader *reader, uint8_t type)
{
    /* No key id has 256 bytes, so the first byte is 0, and that tells this draft from the rest. */
    wire_require(reader, wire_peek(reader) == 0);
    odoh_bytes key_id = wire_read_vector16(reader);

    wire_require(reader, wire_read_u8(reader) == type);
    return key_id;
}

static void derive_secrets(aead_key *key, const odoh_exchange *exchange)
{
    odoh_response_key(key, exchange->suite, &exchange->query.dns, 1,
                      odoh_bytes_of(exchange->secret, DRAFT_SEED));
}

static const draft_format format = {write_header, read_header, derive_secrets};

static odoh_status parse_query(odoh_message *message, odoh_bytes input)
{
    return draft_parse_query(&format, message, input);
}

const odoh_dialect odoh_draft_2020_09 = {
    .name = "draft-2020-09",
    .media_type = ODOH_MEDIA_TYPE,
    .info = "odoh-query",
    .max_answer = ODOH_MAX_ANSWER,
    .has_padding = true,
    .version = VERSION,
    .format = &format,
    .identify = identify,
    .write_configs = odoh_write_one_config,
    .read_configs = read_configs,
    .parse_query = parse_query,
    .open_query = draft_open_query,
    .seal_response = draft_seal_response,
    .seal_query = draft_seal_query,
    .open_response = draft_open_response,
};
