/* The AEADs of RFC 9180, section 7.3. All have a 12-byte nonce and a 16-byte tag. */
#ifndef ODOH_CRYPTO_AEAD_H
#define ODOH_CRYPTO_AEAD_H

#include "crypto/bytes.h"
#include "crypto/status.h"

enum {
    HPKE_AES_128_GCM = 1,
    HPKE_AES_256_GCM = 2,
    HPKE_CHACHA20_POLY1305 = 3,
    HPKE_MAX_KEY = 32,
    HPKE_NONCE = 12, /* Nn */
    HPKE_TAG = 16,   /* Nt */
};

typedef struct {
    uint16_t id;
    const char *name;
    size_t key_length; /* Nk */
} hpke_aead;

extern const hpke_aead hpke_aeads[3];

/* NULL for an id or name that is not implemented. */
const hpke_aead *hpke_aead_find(uint16_t id);
const hpke_aead *hpke_aead_named(odoh_bytes name);

/* What one message is sealed with. It is a secret: wipe it. */
typedef struct {
    const hpke_aead *aead;
    uint8_t key[HPKE_MAX_KEY];
    uint8_t nonce[HPKE_NONCE];
} aead_key;

/* Encrypts `length` bytes in place and puts the tag after them, in HPKE_TAG more bytes. */
void aead_seal(const aead_key *key, odoh_bytes aad, uint8_t *data, size_t length);

/* Writes `sealed.length - HPKE_TAG` bytes to `output`, which may be `sealed.data`. They are zero if
 * the tag is wrong. */
ODOH_MUST_CHECK odoh_status aead_open(const aead_key *key, odoh_bytes aad, odoh_bytes sealed,
                                      uint8_t *output);

#endif
