/* A target's published keys: RFC 9230, section 5, and the same in its drafts. */
#include "codec/odoh_config.h"

odoh_status odoh_config_init(odoh_config *config, const odoh_dialect *dialect, hpke_suite suite,
                             odoh_bytes public_key)
{
    if (public_key.length != suite.kem->public_length) {
        return ODOH_BAD_PUBLIC_KEY;
    }
    *config = (odoh_config){.dialect = dialect};
    hpke_schedule_init(&config->schedule, suite, odoh_text(dialect->info));
    memcpy(config->public_key, public_key.data, public_key.length);
    dialect->identify(config);
    return ODOH_OK;
}

/* ObliviousDoHConfigContents. */
static void write_contents(wire_writer *output, const odoh_config *config)
{
    wire_write_u16(output, config->schedule.suite.kem->id);
    wire_write_u16(output, config->schedule.suite.kdf->id);
    wire_write_u16(output, config->schedule.suite.aead->id);
    wire_write_vector16(output, odoh_config_public_key(config));
}

static odoh_status read_contents(odoh_config *config, const odoh_dialect *dialect, odoh_bytes input,
                                 hpke_preference preference)
{
    wire_reader reader = wire_reader_of(input);
    const hpke_kem *kem = hpke_kem_allowed(wire_read_u16(&reader), preference);
    const hpke_kdf *kdf = hpke_kdf_find(wire_read_u16(&reader));
    const hpke_aead *aead = hpke_aead_find(wire_read_u16(&reader));
    odoh_bytes public_key = wire_read_vector16(&reader);

    if (!wire_finished(&reader)) {
        return ODOH_MALFORMED;
    }
    return kem && kdf && aead
               ? odoh_config_init(config, dialect, (hpke_suite){kem, kdf, aead}, public_key)
               : ODOH_UNSUPPORTED;
}

/* ObliviousDoHConfigs. */
static odoh_status read_list(odoh_config *config, const odoh_dialect *dialect, odoh_bytes input,
                             hpke_preference preference)
{
    wire_reader outer = wire_reader_of(input);
    wire_reader list = wire_reader_of(wire_read_vector16(&outer));
    odoh_status status = ODOH_UNSUPPORTED;

    do {
        uint16_t version = wire_read_u16(&list);
        odoh_bytes contents = wire_read_vector16(&list);

        if (status == ODOH_UNSUPPORTED && version == dialect->version) {
            status = read_contents(config, dialect, contents, preference);
        }
    } while (wire_remaining(&list) > 0);
    return wire_finished(&outer) && wire_finished(&list) ? status : ODOH_MALFORMED;
}

odoh_status odoh_choose_config(odoh_config *config, const odoh_dialect *dialect, odoh_bytes input,
                               hpke_preference preference)
{
    if (dialect->version == 0) {
        return read_contents(config, dialect, input, preference);
    }
    if (preference != HPKE_PREFER_HYBRID) {
        return read_list(config, dialect, input, preference);
    }
    odoh_status status = read_list(config, dialect, input, HPKE_HYBRID_ONLY);

    return status == ODOH_UNSUPPORTED ? read_list(config, dialect, input, HPKE_CLASSICAL_ONLY)
                                      : status;
}

void odoh_write_config_list(wire_writer *output, const odoh_config *const *configs, size_t count)
{
    uint16_t version = configs[0]->dialect->version;

    if (version == 0) {
        output->failed |= count > 1;
        write_contents(output, configs[0]);
        return;
    }
    size_t list = wire_begin_vector16(output);

    for (size_t i = 0; i < count; i++) {
        wire_write_u16(output, version);
        size_t contents = wire_begin_vector16(output);

        write_contents(output, configs[i]);
        wire_end_vector16(output, contents);
    }
    wire_end_vector16(output, list);
}

void odoh_write_one_config(wire_writer *output, const odoh_config *config)
{
    odoh_write_config_list(output, &config, 1);
}

void odoh_derive_key_id(odoh_config *config, const char *label)
{
    const hpke_kdf *kdf = config->schedule.suite.kdf;
    uint8_t buffer[ODOH_MAX_CONFIGS];
    wire_writer contents = wire_writer_of(buffer, sizeof buffer);
    hkdf_key key;

    write_contents(&contents, config);
    hkdf_extract(&key, kdf, ODOH_NO_BYTES, wire_written(&contents));
    config->key_id_length = kdf->hash_length;
    hkdf_expand(&key, odoh_text(label), config->key_id, config->key_id_length);
}

void odoh_hash_key_id(odoh_config *config)
{
    const hpke_kdf *sha256 = hpke_kdf_find(HPKE_HKDF_SHA256);
    uint8_t buffer[ODOH_MAX_CONFIGS];
    wire_writer contents = wire_writer_of(buffer, sizeof buffer);

    write_contents(&contents, config);
    config->key_id_length = sha256->hash_length;
    hkdf_hash(sha256, wire_written(&contents), config->key_id);
}
