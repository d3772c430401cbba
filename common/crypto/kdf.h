/* HKDF (RFC 5869), and the labelled form that HPKE uses (RFC 9180, section 4). */
#ifndef ODOH_CRYPTO_KDF_H
#define ODOH_CRYPTO_KDF_H

#include "crypto/bytes.h"

#include <bearssl.h>

enum {
    HPKE_HKDF_SHA256 = 1,
    HPKE_HKDF_SHA384 = 2,
    HPKE_HKDF_SHA512 = 3,
    HPKE_MAX_HASH = 64,
};

typedef struct {
    uint16_t id;
    const char *name;
    size_t hash_length; /* Nh */
    const br_hash_class *hash;
} hpke_kdf;

extern const hpke_kdf hpke_kdfs[3];

/* NULL for an id or name that is not implemented. */
const hpke_kdf *hpke_kdf_find(uint16_t id);
const hpke_kdf *hpke_kdf_named(odoh_bytes name);

/* A pseudorandom key with its HMAC pads already hashed, so that each Expand from it costs half as
 * much. It is a secret: wipe it. */
typedef struct {
    br_hmac_key_context hmac;
} hkdf_key;

void hkdf_key_init(hkdf_key *key, const hpke_kdf *kdf, odoh_bytes bytes);

/* Writes Nh bytes. */
void hkdf_hash(const hpke_kdf *kdf, odoh_bytes input, uint8_t *digest);

void hkdf_extract(hkdf_key *key, const hpke_kdf *kdf, odoh_bytes salt, odoh_bytes material);

/* Extract, for a salt that is given in pieces. */
void hkdf_extract_joined(hkdf_key *key, const hpke_kdf *kdf, const odoh_bytes *salt, size_t count,
                         odoh_bytes material);

/* `length` is at most 255 times Nh. */
void hkdf_expand(const hkdf_key *key, odoh_bytes info, uint8_t *output, size_t length);

/* The labelled Extract writes Nh bytes, because HPKE also uses it as a hash. */
void hkdf_labeled_extract(const hpke_kdf *kdf, odoh_bytes suite_id, odoh_bytes salt,
                          const char *label, odoh_bytes material, uint8_t *output);
void hkdf_labeled_expand(const hkdf_key *key, odoh_bytes suite_id, const char *label,
                         odoh_bytes info, uint8_t *output, size_t length);

#endif
