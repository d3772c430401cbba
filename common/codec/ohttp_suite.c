#include "codec/ohttp_suite.h"

void ohttp_write_header(wire_writer *output, uint8_t key_id, hpke_suite suite)
{
    wire_write_u8(output, key_id);
    wire_write_u16(output, suite.kem->id);
    wire_write_u16(output, suite.kdf->id);
    wire_write_u16(output, suite.aead->id);
}

const hpke_schedule *ohttp_find_schedule(const ohttp_config *config, hpke_suite suite)
{
    for (size_t i = 0; i < config->suite_count; i++) {
        hpke_suite listed = config->schedules[i].suite;

        if (listed.kem == suite.kem && listed.kdf == suite.kdf && listed.aead == suite.aead) {
            return &config->schedules[i];
        }
    }
    return NULL;
}

const hpke_schedule *ohttp_read_header(wire_reader *reader, const ohttp_config *config)
{
    uint8_t key_id = wire_read_u8(reader);
    const hpke_kem *kem = hpke_kem_find(wire_read_u16(reader));
    const hpke_kdf *kdf = hpke_kdf_find(wire_read_u16(reader));
    const hpke_aead *aead = hpke_aead_find(wire_read_u16(reader));

    return key_id == config->key_id ? ohttp_find_schedule(config, (hpke_suite){kem, kdf, aead})
                                    : NULL;
}

void ohttp_schedule_init(hpke_schedule *schedule, const char *label, uint8_t key_id,
                         hpke_suite suite)
{
    uint8_t buffer[32 + OHTTP_HEADER];
    wire_writer info = wire_writer_of(buffer, sizeof buffer);

    wire_write_text(&info, label);
    wire_write_u8(&info, 0);
    ohttp_write_header(&info, key_id, suite);
    hpke_schedule_init(schedule, suite, wire_written(&info));
}

void ohttp_begin_exchange(ohttp_exchange *exchange, const hpke_context *context, const char *label,
                          odoh_bytes enc)
{
    exchange->suite = context->suite;
    memcpy(exchange->enc, enc.data, enc.length);
    hpke_export(context, odoh_text(label), exchange->secret, ohttp_secret_length(context->suite));
}

void ohttp_derive_response_key(aead_key *key, const ohttp_exchange *exchange, odoh_bytes nonce)
{
    hpke_suite suite = exchange->suite;
    const odoh_bytes salt[] = {odoh_bytes_of(exchange->enc, suite.kem->enc_length), nonce};
    hkdf_key extracted;

    *key = (aead_key){.aead = suite.aead};
    hkdf_extract_joined(&extracted, suite.kdf, salt, ODOH_COUNT(salt),
                        odoh_bytes_of(exchange->secret, ohttp_secret_length(suite)));
    hkdf_expand(&extracted, odoh_text("key"), key->key, suite.aead->key_length);
    hkdf_expand(&extracted, odoh_text("nonce"), key->nonce, HPKE_NONCE);
    odoh_wipe(&extracted, sizeof extracted);
}

uint8_t *ohttp_place_plaintext(wire_writer *output, odoh_bytes plaintext)
{
    uint8_t *space = wire_reserve(output, plaintext.length + HPKE_TAG);

    if (space && plaintext.length > 0) {
        memmove(space, plaintext.data, plaintext.length);
    }
    return space;
}
