/* Several X25519 multiplications at once, for a CPU that does them side by side. */
#ifndef ODOH_CRYPTO_CURVE_BATCH_H
#define ODOH_CRYPTO_CURVE_BATCH_H

#include "crypto/bytes.h"

#pragma GCC visibility push(hidden)

enum {
    CURVE_BATCH_LANES = 8,
    CURVE_BATCH_BYTES = 32, /* of each key and result */
};

/* It is a secret: wipe it. */
typedef struct {
    uint8_t private_key[CURVE_BATCH_BYTES];
    uint8_t public_key[CURVE_BATCH_BYTES];
    uint8_t shared[CURVE_BATCH_BYTES];
} curve_lane;

/* False if this build, machine or CPU cannot do it. Any thread may call it, at any time. */
bool curve_batch_load(void);

/* Only after that gave true. Fills in `shared` for 1 to CURVE_BATCH_LANES lanes, with zeros where
 * the public key is of low order. It takes as long for one lane as for all, and pays from two. */
void curve_batch_agree(curve_lane *lanes, size_t count);

#pragma GCC visibility pop

#endif
