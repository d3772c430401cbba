#include "crypto/kem.h"

#include "crypto/curve.h"

#include <stdlib.h>

const hpke_kem hpke_kems[4] = {
    {HPKE_X25519, BR_EC_curve25519, "x25519", 32, 32, &hpke_kdfs[0]},
    {HPKE_P256, BR_EC_secp256r1, "p-256", 65, 32, &hpke_kdfs[0]},
    {HPKE_P384, BR_EC_secp384r1, "p-384", 97, 48, &hpke_kdfs[1]},
    {HPKE_P521, BR_EC_secp521r1, "p-521", 133, 66, &hpke_kdfs[2]},
};

#define SUITE_ID(kem) odoh_bytes_of((uint8_t[]){'K', 'E', 'M', 0, (uint8_t)(kem)->id}, 5)

const hpke_kem *hpke_kem_find(uint16_t id)
{
    for (size_t i = 0; i < ODOH_COUNT(hpke_kems); i++) {
        if (hpke_kems[i].id == id) {
            return &hpke_kems[i];
        }
    }
    return NULL;
}

const hpke_kem *hpke_kem_named(odoh_bytes name)
{
    for (size_t i = 0; i < ODOH_COUNT(hpke_kems); i++) {
        if (odoh_equal_ignoring_case(odoh_text(hpke_kems[i].name), name)) {
            return &hpke_kems[i];
        }
    }
    return NULL;
}

static void extract(hkdf_key *key, const hpke_kem *kem, const char *label, odoh_bytes material)
{
    uint8_t extracted[HPKE_MAX_HASH];

    hkdf_labeled_extract(kem->kdf, SUITE_ID(kem), ODOH_NO_BYTES, label, material, extracted);
    hkdf_key_init(key, kem->kdf, odoh_bytes_of(extracted, kem->kdf->hash_length));
    odoh_wipe(extracted, sizeof extracted);
}

/* Section 7.1.3. A candidate fails with a chance of 2^-32 at worst, so 256 never all do. */
static void sample_private_key(const hpke_kem *kem, const hkdf_key *key, uint8_t *private_key)
{
    for (unsigned counter = 0; counter <= UINT8_MAX; counter++) {
        uint8_t byte = (uint8_t)counter;

        hkdf_labeled_expand(key, SUITE_ID(kem), "candidate", odoh_bytes_of(&byte, 1), private_key,
                            kem->private_length);
        private_key[0] &= kem->id == HPKE_P521 ? 0x01 : 0xff;
        if (curve_private_key_valid(kem, private_key)) {
            return;
        }
    }
    abort();
}

void hpke_key_pair_derive(hpke_key_pair *pair, const hpke_kem *kem, odoh_bytes material)
{
    hkdf_key key;

    *pair = (hpke_key_pair){.kem = kem};
    extract(&key, kem, "dkp_prk", material);
    if (kem->id == HPKE_X25519) {
        hkdf_labeled_expand(&key, SUITE_ID(kem), "sk", ODOH_NO_BYTES, pair->private_key,
                            kem->private_length);
    } else {
        sample_private_key(kem, &key, pair->private_key);
    }
    curve_public_key(kem, pair->private_key, pair->public_key);
    odoh_wipe(&key, sizeof key);
}

void hpke_key_pair_generate(hpke_key_pair *pair, const hpke_kem *kem)
{
    uint8_t material[HPKE_MAX_PRIVATE_KEY];

    odoh_random(material, kem->private_length);
    hpke_key_pair_derive(pair, kem, odoh_bytes_of(material, kem->private_length));
    odoh_wipe(material, sizeof material);
}

odoh_status hpke_key_pair_import(hpke_key_pair *pair, const hpke_kem *kem, odoh_bytes private_key)
{
    if (private_key.length != kem->private_length ||
        !curve_private_key_valid(kem, private_key.data)) {
        return ODOH_MALFORMED;
    }
    *pair = (hpke_key_pair){.kem = kem};
    memcpy(pair->private_key, private_key.data, private_key.length);
    curve_public_key(kem, pair->private_key, pair->public_key);
    return ODOH_OK;
}

/* The Diffie-Hellman step and ExtractAndExpand, which Encap and Decap have in common. */
static odoh_status agree(const hpke_key_pair *own, odoh_bytes peer, bool sending, uint8_t *secret)
{
    const hpke_kem *kem = own->kem;
    size_t length = kem->public_length;
    uint8_t shared[HPKE_MAX_PRIVATE_KEY];
    bool agreed = peer.length == length && curve_agree(kem, own->private_key, peer.data, shared);

    if (agreed) {
        uint8_t context[2 * HPKE_MAX_PUBLIC_KEY];
        hkdf_key key;

        memcpy(context, sending ? own->public_key : peer.data, length);
        memcpy(context + length, sending ? peer.data : own->public_key, length);
        extract(&key, kem, "eae_prk", odoh_bytes_of(shared, kem->private_length));
        hkdf_labeled_expand(&key, SUITE_ID(kem), "shared_secret",
                            odoh_bytes_of(context, 2 * length), secret, kem->kdf->hash_length);
        odoh_wipe(&key, sizeof key);
    }
    odoh_wipe(shared, sizeof shared);
    return agreed ? ODOH_OK : ODOH_BAD_PUBLIC_KEY;
}

odoh_status hpke_encap(const hpke_key_pair *ephemeral, odoh_bytes receiver, uint8_t *secret)
{
    return agree(ephemeral, receiver, true, secret);
}

odoh_status hpke_decap(const hpke_key_pair *receiver, odoh_bytes enc, uint8_t *secret)
{
    return agree(receiver, enc, false, secret);
}
