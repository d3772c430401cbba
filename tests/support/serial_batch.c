/* Takes the place of crypto/curve_batch.c, on a CPU with or without its instructions. It does one
 * lane after another, and logs how many there were. */
#include "crypto/curve.h"
#include "crypto/curve_batch.h"

#include <stdio.h>

bool curve_batch_load(void)
{
    return true;
}

void curve_batch_agree(curve_lane *lanes, size_t count)
{
    fprintf(stderr, "a batch of %zu\n", count);
    for (curve_lane *lane = lanes; lane < lanes + count; lane++) {
        if (!curve_agree(hpke_kem_find(HPKE_X25519), lane->private_key, lane->public_key,
                         lane->shared)) {
            odoh_wipe(lane->shared, sizeof lane->shared);
        }
    }
}
