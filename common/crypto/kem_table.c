/* Finds a KEM, and makes the checks that all of them need before their own code runs. */
#include "crypto/kem_methods.h"

static const struct {
    const hpke_kem *kem;
    const char *(*missing)(void); /* NULL if every build has it */
} kems[] = {
    {&hpke_kems[0], NULL},
    {&hpke_kems[1], NULL},
    {&hpke_kems[2], NULL},
    {&hpke_kems[3], NULL},
    {&hpke_x_wing, hpke_hybrid_missing},
};

/* This may load a library, so it is the last thing that a search asks. */
static const hpke_kem *if_present(size_t row)
{
    return kems[row].missing && kems[row].missing() ? NULL : kems[row].kem;
}

const hpke_kem *hpke_kem_allowed(uint16_t id, hpke_preference preference)
{
    for (size_t i = 0; i < ODOH_COUNT(kems); i++) {
        const hpke_kem *kem = kems[i].kem;

        if (kem->id == id &&
            preference != (kem->is_hybrid ? HPKE_CLASSICAL_ONLY : HPKE_HYBRID_ONLY)) {
            return if_present(i);
        }
    }
    return NULL;
}

const hpke_kem *hpke_kem_find(uint16_t id)
{
    return hpke_kem_allowed(id, HPKE_PREFER_HYBRID);
}

const hpke_kem *hpke_kem_named(odoh_bytes name)
{
    for (size_t i = 0; i < ODOH_COUNT(kems); i++) {
        if (odoh_equal_ignoring_case(odoh_text(kems[i].kem->name), name)) {
            return if_present(i);
        }
    }
    return NULL;
}

void hpke_key_pair_derive(hpke_key_pair *pair, const hpke_kem *kem, odoh_bytes material)
{
    *pair = (hpke_key_pair){.kem = kem};
    kem->methods->derive(pair, material);
}

void hpke_key_pair_generate(hpke_key_pair *pair, const hpke_kem *kem)
{
    uint8_t material[HPKE_MAX_PRIVATE_KEY];

    odoh_random(material, kem->private_length);
    hpke_key_pair_derive(pair, kem, odoh_bytes_of(material, kem->private_length));
    odoh_wipe(material, sizeof material);
}

void hpke_ephemeral_generate(hpke_key_pair *ephemeral, const hpke_kem *kem)
{
    if (kem->randomness_length == 0) {
        hpke_key_pair_generate(ephemeral, kem);
        return;
    }
    *ephemeral = (hpke_key_pair){.kem = kem};
    odoh_random(ephemeral->randomness, kem->randomness_length);
}

odoh_status hpke_key_pair_import(hpke_key_pair *pair, const hpke_kem *kem, odoh_bytes private_key)
{
    if (private_key.length != kem->private_length) {
        return ODOH_MALFORMED;
    }
    hpke_key_pair imported = {.kem = kem};

    memcpy(imported.private_key, private_key.data, private_key.length);
    bool valid = kem->methods->complete(&imported);

    if (valid) {
        *pair = imported;
    }
    odoh_wipe(&imported, sizeof imported);
    return valid ? ODOH_OK : ODOH_MALFORMED;
}

void hpke_key_pair_expand(hpke_key_pair *pair)
{
    if (pair->kem->methods->expand && !pair->expanded) {
        pair->expanded = pair->kem->methods->expand(pair);
    }
}

void hpke_key_pair_release(hpke_key_pair *pair)
{
    if (pair->kem && pair->kem->methods->release && pair->expanded) {
        pair->kem->methods->release(pair->expanded);
    }
    odoh_wipe(pair, sizeof *pair);
}

odoh_status hpke_encap_with_enc(const hpke_key_pair *ephemeral, odoh_bytes receiver,
                                uint8_t *secret, uint8_t *enc)
{
    const hpke_kem *kem = ephemeral->kem;
    bool valid = receiver.length == kem->public_length &&
                 kem->methods->encapsulate(ephemeral, receiver.data, secret, enc);

    return valid ? ODOH_OK : ODOH_BAD_PUBLIC_KEY;
}

odoh_status hpke_encap(const hpke_key_pair *ephemeral, odoh_bytes receiver, uint8_t *secret)
{
    uint8_t enc[HPKE_MAX_ENC];

    return ephemeral->kem->randomness_length == 0
               ? hpke_encap_with_enc(ephemeral, receiver, secret, enc)
               : ODOH_UNSUPPORTED;
}

odoh_status hpke_decap(const hpke_key_pair *receiver, odoh_bytes enc, uint8_t *secret)
{
    const hpke_kem *kem = receiver->kem;
    bool valid =
        enc.length == kem->enc_length && kem->methods->decapsulate(receiver, enc.data, secret);

    return valid ? ODOH_OK : ODOH_BAD_PUBLIC_KEY;
}
