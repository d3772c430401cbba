/* The KEMs of HPKE: DHKEM (RFC 9180, sections 4.1 and 7.1), and the post-quantum hybrid X-Wing
 * (MLKEM768-X25519 in draft-ietf-hpke-pq).
 *
 * A DHKEM allocates nothing. X-Wing needs OpenSSL's libcrypto, which is loaded when X-Wing is first
 * asked for. It frees what it allocates before a call returns, except in hpke_key_pair_expand, and
 * a call with no status aborts if memory runs out. */
#ifndef ODOH_CRYPTO_KEM_H
#define ODOH_CRYPTO_KEM_H

#include "crypto/kdf.h"
#include "crypto/status.h"

enum {
    HPKE_P256 = 0x10,
    HPKE_P384 = 0x11,
    HPKE_P521 = 0x12,
    HPKE_X25519 = 0x20,
    HPKE_X_WING = 0x647a,
    HPKE_MAX_PUBLIC_KEY = 1216,
    HPKE_MAX_PRIVATE_KEY = 66,
    HPKE_MAX_ENC = 1120,
    HPKE_MAX_RANDOMNESS = 64,
};

typedef struct {
    uint16_t id;
    bool is_hybrid; /* whether it also holds against a quantum computer */
    int curve;      /* BearSSL's number for it */
    const char *name;
    size_t public_length;     /* Npk */
    size_t private_length;    /* Nsk */
    const hpke_kdf *kdf;      /* its Nh is Nsecret */
    size_t enc_length;        /* Nenc */
    size_t randomness_length; /* what Encap takes, or 0 if it takes an ephemeral key */

    const struct hpke_kem_methods *methods; /* private */
} hpke_kem;

/* The DHKEMs, which every build has. */
extern const hpke_kem hpke_kems[4];

/* NULL for an id or name that is not implemented, or that this build or machine lacks. */
const hpke_kem *hpke_kem_find(uint16_t id);
const hpke_kem *hpke_kem_named(odoh_bytes name);

/* Why there is no HPKE_X_WING here, as a fixed phrase, or NULL if there is. */
const char *hpke_hybrid_missing(void);

/* Which key a client takes from a list. */
typedef enum {
    HPKE_PREFER_HYBRID,
    HPKE_CLASSICAL_ONLY,
    HPKE_HYBRID_ONLY,
} hpke_preference;

/* As hpke_kem_find, but NULL too for a KEM that `preference` rules out. */
const hpke_kem *hpke_kem_allowed(uint16_t id, hpke_preference preference);

/* It is a secret: wipe it. */
typedef struct {
    const hpke_kem *kem;
    uint8_t private_key[HPKE_MAX_PRIVATE_KEY];
    uint8_t public_key[HPKE_MAX_PUBLIC_KEY];
    uint8_t randomness[HPKE_MAX_RANDOMNESS]; /* for a sender; see randomness_length */
    void *expanded;                          /* see hpke_key_pair_expand */
} hpke_key_pair;

/* DeriveKeyPair. `material` should hold Nsk bytes of entropy. */
void hpke_key_pair_derive(hpke_key_pair *pair, const hpke_kem *kem, odoh_bytes material);

/* A fresh random pair. */
void hpke_key_pair_generate(hpke_key_pair *pair, const hpke_kem *kem);

/* What a sender needs for each message, and good for nothing else. A pair from
 * hpke_key_pair_generate serves too, but for X-Wing it takes longer to make. */
void hpke_ephemeral_generate(hpke_key_pair *ephemeral, const hpke_kem *kem);

/* DeserializePrivateKey. */
ODOH_MUST_CHECK odoh_status hpke_key_pair_import(hpke_key_pair *pair, const hpke_kem *kem,
                                                 odoh_bytes private_key);

/* X-Wing's private key is a seed, which hpke_decap has to expand each time unless this has been
 * called. Threads may share the pair afterwards. It must then end in hpke_key_pair_release. */
void hpke_key_pair_expand(hpke_key_pair *pair);

/* Wipes the pair too. Takes any pair, and a zeroed one. */
void hpke_key_pair_release(hpke_key_pair *pair);

static inline odoh_bytes hpke_public_key(const hpke_key_pair *pair)
{
    return odoh_bytes_of(pair->public_key, pair->kem->public_length);
}

/* Encap and Decap. Both write Nsecret bytes to `secret`, and the first Nenc bytes to `enc`. */
ODOH_MUST_CHECK odoh_status hpke_encap_with_enc(const hpke_key_pair *ephemeral, odoh_bytes receiver,
                                                uint8_t *secret, uint8_t *enc);
ODOH_MUST_CHECK odoh_status hpke_decap(const hpke_key_pair *receiver, odoh_bytes enc,
                                       uint8_t *secret);

/* Encap for a DHKEM, whose `enc` is the public key of `ephemeral`. Others are ODOH_UNSUPPORTED. */
ODOH_MUST_CHECK odoh_status hpke_encap(const hpke_key_pair *ephemeral, odoh_bytes receiver,
                                       uint8_t *secret);

#endif
