/* Intel's crypto_mb, which runs eight Montgomery ladders in the lanes of AVX-512 IFMA. */
#include "crypto/curve_batch.h"

#if !defined(ODOH_NO_CRYPTO_MB) && defined(__x86_64__) && __has_include(<crypto_mb/x25519.h>)

#include "crypto/curve.h"
#include "crypto/loader.h"

#include <crypto_mb/cpu_features.h>
#include <crypto_mb/version.h>
#include <crypto_mb/x25519.h>
#include <pthread.h>

#define QUOTED(word) #word
#define SONAME(major) "libcrypto_mb.so." QUOTED(major)

static __typeof__(mbx_get_algo_info) *widths_for;
static __typeof__(mbx_x25519_mb8) *multiply;
static bool usable;

static bool agree_alone(const curve_lane *lane, uint8_t *shared)
{
    return curve_agree(hpke_kem_find(HPKE_X25519), lane->private_key, lane->public_key, shared);
}

/* crypto_mb 2021.12 subtracts by adding p once, which is too little when it takes a value that is
 * just over p from a tiny one. So it gives wrong results for points just under p, and does not see
 * that p - 1 is of low order, which is what matters here. It also errs on a few other points that
 * no sender draws at random, such as 2^87 - 1 and some near p / 2. Nobody knows their private keys,
 * so a message that carries one fails to open whether the result is right or wrong. */
static bool is_near_prime(const uint8_t *point)
{
    uint8_t all = point[CURVE_BATCH_BYTES - 1] | 0x80; /* X25519 ignores that bit */

    for (size_t i = CURVE_BATCH_BYTES - 5; i < CURVE_BATCH_BYTES - 1; i++) {
        all &= point[i];
    }
    return all == 0xff;
}

void curve_batch_agree(curve_lane *lanes, size_t count)
{
    const int8u *private_keys[CURVE_BATCH_LANES], *public_keys[CURVE_BATCH_LANES];
    int8u *results[CURVE_BATCH_LANES];
    curve_lane spare = {0}; /* for the lanes that are left over, whose status is not read */

    for (size_t i = 0; i < CURVE_BATCH_LANES; i++) {
        curve_lane *lane = i < count ? &lanes[i] : &spare;

        private_keys[i] = lane->private_key;
        public_keys[i] = lane->public_key;
        results[i] = lane->shared;
    }
    mbx_status status = multiply(results, private_keys, public_keys);

    for (size_t i = 0; i < count; i++) {
        bool agreed = is_near_prime(lanes[i].public_key)
                          ? agree_alone(&lanes[i], lanes[i].shared)
                          : MBX_GET_STS(status, (int)i) == MBX_STATUS_OK;

        if (!agreed) {
            odoh_wipe(lanes[i].shared, CURVE_BATCH_BYTES);
        }
    }
}

/* A wrong result would fail every query, but only under load and only on some machines. */
static bool agrees_with_single(void)
{
    curve_lane lanes[CURVE_BATCH_LANES];
    uint8_t expected[CURVE_BATCH_BYTES];
    bool agrees = true;

    odoh_random(lanes, sizeof lanes);
    curve_batch_agree(lanes, CURVE_BATCH_LANES);
    for (const curve_lane *lane = lanes; agrees && lane < lanes + CURVE_BATCH_LANES; lane++) {
        agrees =
            agree_alone(lane, expected) && memcmp(expected, lane->shared, sizeof expected) == 0;
    }
    return agrees;
}

/* The library does not check the CPU unless it is asked. The first test only saves loading it, and
 * the libcrypto that it needs, where it can be of no use. */
static void load(void)
{
    static const loader_function functions[] = {{"mbx_get_algo_info", &widths_for},
                                                {"mbx_x25519_mb8", &multiply}};

    usable = __builtin_cpu_supports("avx512ifma") &&
             loader_open(SONAME(MBX_INTERFACE_VERSION_MAJOR), functions, ODOH_COUNT(functions)) &&
             widths_for(MBX_ALGO_X25519) & MBX_WIDTH_MB8 && agrees_with_single();
}

bool curve_batch_load(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, load);
    return usable;
}

#else

#include <stdlib.h>

bool curve_batch_load(void)
{
    return false;
}

void curve_batch_agree(curve_lane *lanes, size_t count)
{
    (void)lanes, (void)count;
    abort();
}

#endif
