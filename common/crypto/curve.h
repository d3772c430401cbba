/* Scalar multiplication on the curves of the KEMs. */
#ifndef ODOH_CRYPTO_CURVE_H
#define ODOH_CRYPTO_CURVE_H

#include "crypto/kem.h"

#pragma GCC visibility push(hidden)

/* Whether Nsk candidate bytes are a private key: on a NIST curve, above 0 and below the order. */
bool curve_private_key_valid(const hpke_kem *kem, const uint8_t *private_key);

void curve_public_key(const hpke_kem *kem, const uint8_t *private_key, uint8_t *public_key);

/* Writes Nsk bytes. `public_key` has Npk bytes, and is validated (RFC 9180, section 7.1.4). */
ODOH_MUST_CHECK bool curve_agree(const hpke_kem *kem, const uint8_t *private_key,
                                 const uint8_t *public_key, uint8_t *shared);

#pragma GCC visibility pop

#endif
