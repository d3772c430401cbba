#include "crypto/curve.h"

#if ODOH_SODIUM
#include <pthread.h>
#include <sodium.h>
#include <stdlib.h>
#endif

enum {
    X25519_LENGTH = 32
};

#if ODOH_SODIUM

/* Until this has run, libsodium uses its portable and slower code. */
static void start_sodium(void)
{
    if (sodium_init() < 0) {
        abort();
    }
}

static void x25519_public_key(const uint8_t *private_key, uint8_t *public_key)
{
    crypto_scalarmult_curve25519_base(public_key, private_key);
}

static bool x25519(const uint8_t *private_key, const uint8_t *public_key, uint8_t *shared)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, start_sodium);
    return crypto_scalarmult_curve25519(shared, private_key, public_key) == 0;
}

#else

/* BearSSL 0.6 takes the scalar little-endian, as RFC 7748 writes it. Later snapshots take it
 * big-endian, and the known-answer tests fail with those. */
static void x25519_public_key(const uint8_t *private_key, uint8_t *public_key)
{
    br_ec_get_default()->mulgen(public_key, private_key, X25519_LENGTH, BR_EC_curve25519);
}

static bool x25519(const uint8_t *private_key, const uint8_t *public_key, uint8_t *shared)
{
    memcpy(shared, public_key, X25519_LENGTH);
    return br_ec_get_default()->mul(shared, X25519_LENGTH, private_key, X25519_LENGTH,
                                    BR_EC_curve25519) == 1;
}

#endif

bool curve_private_key_valid(const hpke_kem *kem, const uint8_t *private_key)
{
    if (kem->id == HPKE_X25519) {
        return true;
    }
    size_t length;
    const uint8_t *order = br_ec_get_default()->order(kem->curve, &length);
    unsigned borrow = 0;

    /* Subtracting the order borrows exactly when the key is below it. */
    for (size_t i = length; i-- > 0;) {
        borrow = ((unsigned)private_key[i] - order[i] - borrow) >> 8 & 1;
    }
    return borrow == 1 && !odoh_all_zero(odoh_bytes_of(private_key, length));
}

void curve_public_key(const hpke_kem *kem, const uint8_t *private_key, uint8_t *public_key)
{
    if (kem->id == HPKE_X25519) {
        x25519_public_key(private_key, public_key);
    } else {
        br_ec_get_default()->mulgen(public_key, private_key, kem->private_length, kem->curve);
    }
}

bool curve_agree(const hpke_kem *kem, const uint8_t *private_key, const uint8_t *public_key,
                 uint8_t *shared)
{
    if (kem->id == HPKE_X25519) {
        /* A point of low order gives zero, which BearSSL does not reject. */
        return x25519(private_key, public_key, shared) &&
               !odoh_all_zero(odoh_bytes_of(shared, X25519_LENGTH));
    }
    uint8_t point[HPKE_MAX_PUBLIC_KEY];

    memcpy(point, public_key, kem->public_length);
    bool on_curve = br_ec_get_default()->mul(point, kem->public_length, private_key,
                                             kem->private_length, kem->curve) == 1;

    memcpy(shared, point + 1, kem->private_length); /* the x coordinate */
    odoh_wipe(point, sizeof point);
    return on_curve;
}
