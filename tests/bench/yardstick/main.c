/* Prints the CPU time of one key exchange in microseconds, through the code that the target uses.
 *
 *     yardstick x25519|x-wing
 *
 * On a shared host a core's speed changes from one second to the next. So this takes short samples
 * until its standard input ends, and can run beside a server while that is being measured. */
#include "bench/tool.h"
#include "crypto/curve.h"

#include <poll.h>
#include <stdio.h>
#include <unistd.h>

enum {
    BURST = 12,
    PAUSE_MS = 25,
};

/* For X25519 it is the multiplication alone, without the hashing that DHKEM adds. */
static uint64_t time_exchanges(const hpke_key_pair *ours, const uint8_t *enc, int count)
{
    const hpke_kem *kem = ours->kem;
    uint64_t start = nanoseconds(CLOCK_THREAD_CPUTIME_ID);
    uint8_t shared[HPKE_MAX_PRIVATE_KEY];

    while (count-- > 0) {
        if (kem->is_hybrid
                ? hpke_decap(ours, odoh_bytes_of(enc, kem->enc_length), shared) != ODOH_OK
                : !curve_agree(kem, ours->private_key, enc, shared)) {
            errx(1, "the key exchange failed");
        }
    }
    return nanoseconds(CLOCK_THREAD_CPUTIME_ID) - start;
}

int main(int argc, char **argv)
{
    const hpke_kem *kem = argc == 2 ? hpke_kem_named(odoh_text(argv[1])) : NULL;
    struct pollfd input = {.fd = STDIN_FILENO, .events = POLLIN};
    uint8_t enc[HPKE_MAX_ENC], secret[HPKE_MAX_HASH];
    hpke_key_pair ours, theirs;
    uint64_t spent = 0, count = 0;

    if (!kem) {
        errx(2, "name a KEM that this build has");
    }
    hpke_key_pair_generate(&ours, kem);
    hpke_key_pair_expand(&ours);
    hpke_ephemeral_generate(&theirs, kem);
    if (hpke_encap_with_enc(&theirs, hpke_public_key(&ours), secret, enc) != ODOH_OK) {
        errx(1, "the key exchange failed");
    }
    do {
        time_exchanges(&ours, enc, 2); /* the caches have gone cold during the pause */
        spent += time_exchanges(&ours, enc, BURST);
        count += BURST;
    } while (poll(&input, 1, PAUSE_MS) == 0);
    printf("%.2f\n", (double)spent / (double)count / MICROSECOND);
    hpke_key_pair_release(&ours);
    return 0;
}
