#include "client/public_key.h"

#include "base/memory.h"
#include "codec/text.h"

/* Of a list that has been read. */
static bool lists_hybrid(const odoh_dialect *dialect, odoh_bytes list)
{
    wire_reader whole = wire_reader_of(list);
    wire_reader entries = dialect ? wire_reader_of(wire_read_vector16(&whole)) : whole;
    bool found = false;

    while (wire_remaining(&entries) > 0 && (!dialect || dialect->version)) {
        bool is_own_version = !dialect || wire_read_u16(&entries) == dialect->version;
        wire_reader config = wire_reader_of(wire_read_vector16(&entries));

        wire_read_bytes(&config, dialect ? 0 : 1); /* the key id */
        found |= is_own_version && wire_read_u16(&config) == HPKE_X_WING;
    }
    return found;
}

static bool choose(public_key *key, const odoh_dialect *dialect, odoh_bytes list,
                   hpke_preference preference, failure *why)
{
    odoh_status status = handle_read_client(&key->client, dialect, list, preference);

    key->list_has_hybrid = lists_hybrid(dialect, list);
    hkdf_hash(hpke_kdf_find(HPKE_HKDF_SHA256), list, key->list_digest);
    if (status == ODOH_UNSUPPORTED && preference == HPKE_HYBRID_ONLY) {
        return fail(why, "a post-quantum key is required, and the list has none that will do");
    }
    return status == ODOH_OK || fail(why, "%s", odoh_status_text(status));
}

bool public_key_parse(public_key *key, const odoh_dialect *dialect, odoh_bytes published,
                      hpke_preference preference, failure *why)
{
    key->is_bare = false;
    if (choose(key, dialect, published, preference, why)) {
        return true;
    }
    /* Gateways older than RFC 9458 publish one config with no length before it. */
    if (dialect || ohttp_read_config(&key->client.ohttp, published) != ODOH_OK) {
        return false;
    }
    wire_writer list = memory_writer(2 + published.length);

    wire_write_vector16(&list, published);
    key->is_bare = choose(key, NULL, wire_written(&list), preference, why);
    memory_writer_free(&list);
    return key->is_bare;
}

bool public_key_same(const public_key *left, const public_key *right)
{
    return memcmp(left->list_digest, right->list_digest, PUBLIC_KEY_DIGEST) == 0;
}

bool public_key_is_hybrid(const public_key *key)
{
    return public_key_suite(key).kem->is_hybrid;
}

hpke_suite public_key_suite(const public_key *key)
{
    return key->client.dialect ? key->client.odoh.schedule.suite
                               : key->client.ohttp.schedules[0].suite;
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
    return hexadecimal(key->client.dialect ? odoh_config_key_id(&key->client.odoh)
                                           : odoh_bytes_of(&key->client.ohttp.key_id, 1));
}

phrase public_key_label(const public_key *key)
{
    if (key->client.dialect) {
        return phrase_of("%.16s", public_key_id(key).text);
    }
    /* One byte of id does not tell two keys apart, so the start of the key itself follows. */
    return phrase_of("%s/%s", public_key_id(key).text,
                     hexadecimal(odoh_bytes_of(key->client.ohttp.public_key, 6)).text);
}

public_key public_key_unknown(const public_key *key)
{
    public_key other = *key;
    hpke_key_pair pair;

    if (!key->client.dialect) {
        other.client.ohttp.key_id ^=
            0x40; /* far from its neighbours, and from their hybrid keys' ids */
        return other;
    }
    hpke_key_pair_generate(&pair, public_key_suite(key).kem);
    memcpy(other.client.odoh.public_key, pair.public_key, sizeof pair.public_key);
    key->client.dialect->identify(&other.client.odoh);
    odoh_wipe(&pair, sizeof pair);
    return other;
}
