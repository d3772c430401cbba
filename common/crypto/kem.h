/* DHKEM (RFC 9180, sections 4.1 and 7.1). */
#ifndef ODOH_CRYPTO_KEM_H
#define ODOH_CRYPTO_KEM_H

#include "crypto/kdf.h"
#include "crypto/status.h"

enum {
    HPKE_P256 = 0x10,
    HPKE_P384 = 0x11,
    HPKE_P521 = 0x12,
    HPKE_X25519 = 0x20,
    HPKE_MAX_PUBLIC_KEY = 133,
    HPKE_MAX_PRIVATE_KEY = 66,
};

typedef struct {
    uint16_t id;
    int curve; /* BearSSL's number for it */
    const char *name;
    size_t public_length;  /* Npk, and Nenc */
    size_t private_length; /* Nsk */
    const hpke_kdf *kdf;   /* its Nh is Nsecret */
} hpke_kem;

extern const hpke_kem hpke_kems[4];

/* NULL for an id or name that is not implemented. */
const hpke_kem *hpke_kem_find(uint16_t id);
const hpke_kem *hpke_kem_named(odoh_bytes name);

/* It is a secret: wipe it. */
typedef struct {
    const hpke_kem *kem;
    uint8_t private_key[HPKE_MAX_PRIVATE_KEY];
    uint8_t public_key[HPKE_MAX_PUBLIC_KEY];
} hpke_key_pair;

/* DeriveKeyPair. `material` should hold Nsk bytes of entropy. */
void hpke_key_pair_derive(hpke_key_pair *pair, const hpke_kem *kem, odoh_bytes material);

/* A fresh random pair, such as a sender needs for each message. */
void hpke_key_pair_generate(hpke_key_pair *pair, const hpke_kem *kem);

/* DeserializePrivateKey. */
ODOH_MUST_CHECK odoh_status hpke_key_pair_import(hpke_key_pair *pair, const hpke_kem *kem,
                                                 odoh_bytes private_key);

static inline odoh_bytes hpke_public_key(const hpke_key_pair *pair)
{
    return odoh_bytes_of(pair->public_key, pair->kem->public_length);
}

/* Both write Nsecret bytes. The encapsulated key, `enc`, is the public key of `ephemeral`. */
ODOH_MUST_CHECK odoh_status hpke_encap(const hpke_key_pair *ephemeral, odoh_bytes receiver,
                                       uint8_t *secret);
ODOH_MUST_CHECK odoh_status hpke_decap(const hpke_key_pair *receiver, odoh_bytes enc,
                                       uint8_t *secret);

#endif
