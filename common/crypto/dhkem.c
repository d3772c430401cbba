/* DHKEM: RFC 9180, sections 4.1 and 7.1. */
#include "crypto/dhkem.h"

#include "crypto/curve.h"
#include "crypto/kem_methods.h"

#include <stdlib.h>

enum {
    MAX_POINT = 133
};

#define SUITE_ID(kem) odoh_bytes_of((uint8_t[]){'K', 'E', 'M', 0, (uint8_t)(kem)->id}, 5)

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

static void derive(hpke_key_pair *pair, odoh_bytes material)
{
    const hpke_kem *kem = pair->kem;
    hkdf_key key;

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

static bool complete(hpke_key_pair *pair)
{
    if (!curve_private_key_valid(pair->kem, pair->private_key)) {
        return false;
    }
    curve_public_key(pair->kem, pair->private_key, pair->public_key);
    return true;
}

static void extract_and_expand(const hpke_kem *kem, const uint8_t *shared, const uint8_t *enc,
                               const uint8_t *receiver, uint8_t *secret)
{
    size_t length = kem->public_length;
    uint8_t context[2 * MAX_POINT];
    hkdf_key key;

    memcpy(context, enc, length);
    memcpy(context + length, receiver, length);
    extract(&key, kem, "eae_prk", odoh_bytes_of(shared, kem->private_length));
    hkdf_labeled_expand(&key, SUITE_ID(kem), "shared_secret", odoh_bytes_of(context, 2 * length),
                        secret, kem->kdf->hash_length);
    odoh_wipe(&key, sizeof key);
}

/* What Encap and Decap have in common. */
static bool agree(const hpke_key_pair *own, const uint8_t *peer, bool sending, uint8_t *secret)
{
    uint8_t shared[HPKE_MAX_PRIVATE_KEY];
    bool agreed = curve_agree(own->kem, own->private_key, peer, shared);

    if (agreed) {
        extract_and_expand(own->kem, shared, sending ? own->public_key : peer,
                           sending ? peer : own->public_key, secret);
    }
    odoh_wipe(shared, sizeof shared);
    return agreed;
}

static bool encapsulate(const hpke_key_pair *ephemeral, const uint8_t *receiver, uint8_t *secret,
                        uint8_t *enc)
{
    memcpy(enc, ephemeral->public_key, ephemeral->kem->enc_length);
    return agree(ephemeral, receiver, true, secret);
}

static bool decapsulate(const hpke_key_pair *receiver, const uint8_t *enc, uint8_t *secret)
{
    return agree(receiver, enc, false, secret);
}

static const struct hpke_kem_methods methods = {
    .derive = derive, .complete = complete, .encapsulate = encapsulate, .decapsulate = decapsulate};

const hpke_kem hpke_kems[4] = {
    {HPKE_X25519, false, BR_EC_curve25519, "x25519", 32, 32, &hpke_kdfs[0], 32, 0, &methods},
    {HPKE_P256, false, BR_EC_secp256r1, "p-256", 65, 32, &hpke_kdfs[0], 65, 0, &methods},
    {HPKE_P384, false, BR_EC_secp384r1, "p-384", 97, 48, &hpke_kdfs[1], 97, 0, &methods},
    {HPKE_P521, false, BR_EC_secp521r1, "p-521", 133, 66, &hpke_kdfs[2], 133, 0, &methods},
};

/* A stand-in keeps the result of the multiplication where the private key would be. */
static bool decapsulate_stand_in(const hpke_key_pair *stand_in, const uint8_t *enc, uint8_t *secret)
{
    if (odoh_all_zero(odoh_bytes_of(stand_in->private_key, stand_in->kem->private_length))) {
        return false;
    }
    extract_and_expand(stand_in->kem, stand_in->private_key, enc, stand_in->public_key, secret);
    return true;
}

void dhkem_stand_in(hpke_key_pair *stand_in, const hpke_key_pair *receiver, const uint8_t *shared)
{
    static const struct hpke_kem_methods only_opening = {.decapsulate = decapsulate_stand_in};
    static const hpke_kem kem = {.id = HPKE_X25519,
                                 .public_length = 32,
                                 .private_length = 32,
                                 .kdf = &hpke_kdfs[0],
                                 .enc_length = 32,
                                 .methods = &only_opening};

    stand_in->kem = &kem;
    memcpy(stand_in->private_key, shared, kem.private_length);
    memcpy(stand_in->public_key, receiver->public_key, kem.public_length);
}
