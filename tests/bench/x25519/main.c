/* Prints the CPU time of one X25519 in microseconds, through the code that the target uses. */
#include "bench/tool.h"
#include "crypto/curve.h"

#include <stdio.h>

enum {
    REPEATS = 4000
};

int main(void)
{
    const hpke_kem *kem = hpke_kem_find(HPKE_X25519);
    hpke_key_pair ours, theirs;
    uint8_t shared[HPKE_MAX_PRIVATE_KEY];

    hpke_key_pair_generate(&ours, kem);
    hpke_key_pair_generate(&theirs, kem);

    uint64_t start = nanoseconds(CLOCK_PROCESS_CPUTIME_ID);
    for (int i = 0; i < REPEATS; i++) {
        if (!curve_agree(kem, ours.private_key, theirs.public_key, shared)) {
            errx(1, "the key exchange failed");
        }
    }
    uint64_t spent = nanoseconds(CLOCK_PROCESS_CPUTIME_ID) - start;
    printf("%.2f\n", (double)spent / REPEATS / MICROSECOND);
    return 0;
}
