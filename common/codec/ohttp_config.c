/* Key configurations: RFC 9458, section 3. */
#include "codec/ohttp.h"

#include "codec/ohttp_suite.h"

/* A suite that is listed twice is kept once, so those of one KEM always fit. */
static void add_suite(ohttp_config *config, hpke_suite suite)
{
    if (!ohttp_find_schedule(config, suite)) {
        ohttp_schedule_init(&config->schedules[config->suite_count++], "message/bhttp request",
                            config->key_id, suite);
    }
}

_Static_assert(OHTTP_MAX_SUITES == ODOH_COUNT(hpke_kdfs) * ODOH_COUNT(hpke_aeads),
               "a config has room for every suite of its KEM");

odoh_status ohttp_config_init(ohttp_config *config, uint8_t key_id, const hpke_suite *suites,
                              size_t suite_count, odoh_bytes public_key)
{
    if (suite_count == 0) {
        return ODOH_UNSUPPORTED;
    }
    if (public_key.length != suites[0].kem->public_length) {
        return ODOH_BAD_PUBLIC_KEY;
    }
    *config = (ohttp_config){.key_id = key_id};
    memcpy(config->public_key, public_key.data, public_key.length);
    for (size_t i = 0; i < suite_count; i++) {
        if (suites[i].kem != suites[0].kem) {
            return ODOH_UNSUPPORTED;
        }
        add_suite(config, suites[i]);
    }
    return ODOH_OK;
}

void ohttp_write_config(wire_writer *output, const ohttp_config *config)
{
    wire_write_u8(output, config->key_id);
    wire_write_u16(output, config->schedules[0].suite.kem->id);
    wire_write_bytes(output, ohttp_config_public_key(config));
    size_t suites = wire_begin_vector16(output);

    for (size_t i = 0; i < config->suite_count; i++) {
        wire_write_u16(output, config->schedules[i].suite.kdf->id);
        wire_write_u16(output, config->schedules[i].suite.aead->id);
    }
    wire_end_vector16(output, suites);
}

static odoh_status read_config(ohttp_config *config, odoh_bytes input, hpke_preference preference)
{
    wire_reader reader = wire_reader_of(input);
    uint8_t key_id = wire_read_u8(&reader);
    const hpke_kem *kem = hpke_kem_allowed(wire_read_u16(&reader), preference);

    /* Only the KEM says how long the public key is. */
    if (!kem) {
        return reader.failed ? ODOH_MALFORMED : ODOH_UNSUPPORTED;
    }
    odoh_bytes public_key = wire_read_bytes(&reader, kem->public_length);
    odoh_bytes suites = wire_read_vector16(&reader);

    if (!wire_finished(&reader) || suites.length == 0 || suites.length % 4 != 0) {
        return ODOH_MALFORMED;
    }
    *config = (ohttp_config){.key_id = key_id};
    memcpy(config->public_key, public_key.data, public_key.length);
    for (reader = wire_reader_of(suites); wire_remaining(&reader) > 0;) {
        uint16_t kdf = wire_read_u16(&reader);
        uint16_t aead = wire_read_u16(&reader);
        hpke_suite suite;

        if (hpke_suite_find(&suite, kem->id, kdf, aead) == ODOH_OK) {
            add_suite(config, suite);
        }
    }
    return config->suite_count > 0 ? ODOH_OK : ODOH_UNSUPPORTED;
}

odoh_status ohttp_read_config(ohttp_config *config, odoh_bytes input)
{
    return read_config(config, input, HPKE_PREFER_HYBRID);
}

void ohttp_write_keys(wire_writer *output, const ohttp_config *config)
{
    size_t begun = wire_begin_vector16(output);

    ohttp_write_config(output, config);
    wire_end_vector16(output, begun);
}

/* Section 3.2: one bad config spoils the list, wherever it stands. Otherwise a gateway could tell
 * clients apart by how they recover. */
static odoh_status read_list(ohttp_config *config, odoh_bytes input, hpke_preference preference)
{
    wire_reader reader = wire_reader_of(input);
    ohttp_config later;
    bool found = false;

    do {
        odoh_status status =
            read_config(found ? &later : config, wire_read_vector16(&reader), preference);

        wire_require(&reader, status != ODOH_MALFORMED);
        found |= status == ODOH_OK;
    } while (wire_remaining(&reader) > 0);
    if (!wire_finished(&reader)) {
        return ODOH_MALFORMED;
    }
    return found ? ODOH_OK : ODOH_UNSUPPORTED;
}

odoh_status ohttp_read_keys(ohttp_config *config, odoh_bytes input)
{
    return read_list(config, input, HPKE_CLASSICAL_ONLY);
}

/* The first reading also checks the classical configs for a client that takes none of them. */
odoh_status ohttp_choose_key(ohttp_config *config, odoh_bytes input, hpke_preference preference)
{
    odoh_status classical = ohttp_read_keys(config, input);

    if (classical == ODOH_MALFORMED || preference == HPKE_CLASSICAL_ONLY) {
        return classical;
    }
    ohttp_config hybrid;
    odoh_status status = read_list(&hybrid, input, HPKE_HYBRID_ONLY);

    if (status == ODOH_OK) {
        *config = hybrid;
    }
    return status == ODOH_UNSUPPORTED && preference == HPKE_PREFER_HYBRID ? classical : status;
}
