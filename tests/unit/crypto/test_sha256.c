#include "unit/unit.h"

#include "crypto/sha256.h"

TEST(test_hkdf_runs_on_nettle_unless_it_is_left_out)
{
    hkdf_key key;

    hkdf_key_init(&key, hpke_kdf_find(HPKE_HKDF_SHA256), odoh_text("key"));
#ifdef ODOH_NO_NETTLE
    assert_false(sha256_accelerate());
#else
    assert_true(sha256_accelerate());
#endif
    assert_int_equal(br_hmac_key_get_digest(&key.hmac) != &br_sha256_vtable, sha256_accelerate());
}

/* Past two blocks, so that the padding falls in every place. */
TEST(test_sha256_agrees_with_bearssl_at_every_length)
{
    for (size_t length = 0; length <= 200; length++) {
        odoh_bytes input = unit_random_bytes(length);
        uint8_t expected[br_sha256_SIZE], found[br_sha256_SIZE];
        br_sha256_context reference;

        br_sha256_init(&reference);
        br_sha256_update(&reference, input.data, length);
        br_sha256_out(&reference, expected);
        hkdf_hash(hpke_kdf_find(HPKE_HKDF_SHA256), input, found);
        assert_memory_equal(found, expected, sizeof found);
    }
}

TEST(test_a_key_from_before_the_change_of_library_stays_good)
{
    const br_hash_class *chosen = sha256_in_use;
    uint8_t outputs[2][100];
    hkdf_key keys[2];

    for (size_t i = 0; i < 2; i++) {
        sha256_in_use = i == 0 ? &br_sha256_vtable : chosen;
        hkdf_key_init(&keys[i], hpke_kdf_find(HPKE_HKDF_SHA256), odoh_text("key"));
    }
    for (size_t i = 0; i < 2; i++) {
        hkdf_expand(&keys[i], odoh_text("info"), outputs[i], sizeof outputs[i]);
    }
    assert_memory_equal(outputs[0], outputs[1], sizeof outputs[0]);
}
