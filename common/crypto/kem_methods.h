/* What a KEM implements. Only the KEMs' own files and their table need this. */
#ifndef ODOH_CRYPTO_KEM_METHODS_H
#define ODOH_CRYPTO_KEM_METHODS_H

#include "crypto/kem.h"

#pragma GCC visibility push(hidden)

/* A pair that is to be filled comes zeroed, with its KEM set. Every length has been checked. */
struct hpke_kem_methods {
    void (*derive)(hpke_key_pair *pair, odoh_bytes material);

    /* Fills in what follows from the private key, or says that it is not one. */
    bool (*complete)(hpke_key_pair *pair);

    bool (*encapsulate)(const hpke_key_pair *ephemeral, const uint8_t *receiver, uint8_t *secret,
                        uint8_t *enc);
    bool (*decapsulate)(const hpke_key_pair *receiver, const uint8_t *enc, uint8_t *secret);

    /* NULL if a private key is ready for use as it is. */
    void *(*expand)(const hpke_key_pair *pair);
    void (*release)(void *expanded);
};

/* Usable only if hpke_hybrid_missing gives NULL. */
extern const hpke_kem hpke_x_wing;

#pragma GCC visibility pop

#endif
