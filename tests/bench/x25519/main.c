/* Prints the CPU time of one X25519 in microseconds, through the code that the target uses.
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

static uint64_t time_exchanges(const hpke_key_pair *ours, const hpke_key_pair *theirs, int count)
{
    uint64_t start = nanoseconds(CLOCK_THREAD_CPUTIME_ID);
    uint8_t shared[HPKE_MAX_PRIVATE_KEY];

    while (count-- > 0) {
        if (!curve_agree(ours->kem, ours->private_key, theirs->public_key, shared)) {
            errx(1, "the key exchange failed");
        }
    }
    return nanoseconds(CLOCK_THREAD_CPUTIME_ID) - start;
}

int main(void)
{
    struct pollfd input = {.fd = STDIN_FILENO, .events = POLLIN};
    hpke_key_pair ours, theirs;
    uint64_t spent = 0, count = 0;

    hpke_key_pair_generate(&ours, hpke_kem_find(HPKE_X25519));
    hpke_key_pair_generate(&theirs, ours.kem);
    do {
        time_exchanges(&ours, &theirs, 2); /* the caches have gone cold during the pause */
        spent += time_exchanges(&ours, &theirs, BURST);
        count += BURST;
    } while (poll(&input, 1, PAUSE_MS) == 0);
    printf("%.2f\n", (double)spent / (double)count / MICROSECOND);
    return 0;
}
