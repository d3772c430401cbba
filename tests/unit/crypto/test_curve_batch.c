#include "unit/unit.h"

#include "crypto/curve.h"
#include "crypto/curve_batch.h"

#define ONES "ffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff"
#define ZEROS "000000000000000000000000000000000000000000000000000000000000"

/* The points of order 1, 2, 4 and 8, then p and p + 1. The rest are good, but near p. */
static const char *const odd_points[] = {
    "00" ZEROS "00",
    "01" ZEROS "00",
    "ec" ONES "7f",
    "e0eb7a7c3b41b8ae1656e3faf19fc46ada098deb9c32b1fd866205165f49b800",
    "5f9c95bca3508c24b1d0b1559c83ef5b04445cc4581c8e86d8224eddd09f1157",
    "ed" ONES "7f",
    "ee" ONES "7f",
    "e8" ONES "7f",
    "6d" ONES "7f",
    "f6" ONES "7f",
    "ff" ONES "7f",
};

static void fill(curve_lane *lane)
{
    odoh_bytes point = unit_random(4) == 0
                           ? unit_hex(odd_points[unit_random(ODOH_COUNT(odd_points))])
                           : unit_random_bytes(CURVE_BATCH_BYTES);

    memcpy(lane, unit_random_bytes(sizeof *lane).data, sizeof *lane);
    memcpy(lane->public_key, point.data, CURVE_BATCH_BYTES);
    lane->public_key[CURVE_BATCH_BYTES - 1] |= unit_random(2) ? 0x80 : 0; /* to be ignored */
}

TEST(test_a_batch_agrees_with_libsodium_on_random_and_low_order_points)
{
#if defined(__x86_64__) && __has_include(<crypto_mb/x25519.h>) && !defined(ODOH_NO_CRYPTO_MB)
    bool expected_here =
        __builtin_cpu_supports("avx512ifma") && __builtin_cpu_supports("avx512vbmi2");
    const char *otherwise = "this CPU has no AVX-512 IFMA";
#else
    bool expected_here = false;
    const char *otherwise = "this build has no crypto_mb";
#endif
    size_t refused = 0;

    assert_int_equal(curve_batch_load(), expected_here);
    if (!expected_here) {
        printf("Skipped: %s\n", otherwise);
        unit_skip();
    }
    for (size_t round = 0; round < 400; round++) {
        size_t count = 1 + round % CURVE_BATCH_LANES;
        curve_lane *lanes = unit_keep(malloc(count * sizeof *lanes));

        for (size_t i = 0; i < count; i++) {
            fill(&lanes[i]);
        }
        curve_batch_agree(lanes, count);
        for (const curve_lane *lane = lanes; lane < lanes + count; lane++) {
            uint8_t expected[CURVE_BATCH_BYTES];

            if (!curve_agree(hpke_kem_find(HPKE_X25519), lane->private_key, lane->public_key,
                             expected)) {
                odoh_wipe(expected, sizeof expected);
                refused++;
            }
            assert_memory_equal(lane->shared, expected, sizeof expected);
        }
    }
    assert_in_range(refused, 200, 500);
}
