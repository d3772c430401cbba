#include "public_key.h"

#include "codec/text.h"

odoh_status public_key_parse(public_key *key, const odoh_dialect *dialect, odoh_bytes published)
{
    key->dialect = dialect;
    if (dialect) {
        return dialect->read_configs(&key->odoh, published);
    }
    odoh_status status = ohttp_read_keys(&key->ohttp, published);

    /* Gateways older than RFC 9458 publish one config with no length before it. */
    return status == ODOH_OK || ohttp_read_config(&key->ohttp, published) == ODOH_OK ? ODOH_OK
                                                                                     : status;
}

static odoh_bytes encode(const public_key *key, uint8_t buffer[OHTTP_MAX_CONFIG])
{
    _Static_assert((int)ODOH_MAX_CONFIGS <= (int)OHTTP_MAX_CONFIG, "either config fits");
    wire_writer output = wire_writer_of(buffer, OHTTP_MAX_CONFIG);

    if (key->dialect) {
        key->dialect->write_configs(&output, &key->odoh);
    } else {
        ohttp_write_config(&output, &key->ohttp);
    }
    return wire_written(&output);
}

bool public_key_same(const public_key *left, const public_key *right)
{
    uint8_t buffers[2][OHTTP_MAX_CONFIG];

    return odoh_equal(encode(left, buffers[0]), encode(right, buffers[1]));
}

hpke_suite public_key_suite(const public_key *key)
{
    return key->dialect ? key->odoh.schedule.suite : key->ohttp.schedules[0].suite;
}

phrase public_key_suite_name(const public_key *key)
{
    hpke_suite suite = public_key_suite(key);

    return phrase_of("%s, %s, %s", suite.kem->name, suite.kdf->name, suite.aead->name);
}

static phrase hexadecimal(odoh_bytes bytes)
{
    uint8_t buffer[2 * HPKE_MAX_HASH];
    wire_writer text = wire_writer_of(buffer, sizeof buffer);

    text_write_hex(&text, bytes);
    return phrase_of_bytes(wire_written(&text));
}

phrase public_key_id(const public_key *key)
{
    return hexadecimal(key->dialect ? odoh_config_key_id(&key->odoh)
                                    : odoh_bytes_of(&key->ohttp.key_id, 1));
}

phrase public_key_label(const public_key *key)
{
    if (key->dialect) {
        return phrase_of("%.16s", public_key_id(key).text);
    }
    /* One byte of id does not tell two keys apart, so the start of the key itself follows. */
    return phrase_of("%s/%s", public_key_id(key).text,
                     hexadecimal(odoh_bytes_of(key->ohttp.public_key, 6)).text);
}

public_key public_key_unknown(const public_key *key)
{
    public_key other = *key;
    hpke_key_pair pair;

    if (!key->dialect) {
        other.ohttp.key_id ^= 0x80; /* as far as can be from those before and after it */
        return other;
    }
    hpke_key_pair_generate(&pair, public_key_suite(key).kem);
    memcpy(other.odoh.public_key, pair.public_key, sizeof pair.public_key);
    key->dialect->identify(&other.odoh);
    odoh_wipe(&pair, sizeof pair);
    return other;
}
