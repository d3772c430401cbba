#include "unit/unit.h"

static odoh_bytes expand(const hkdf_key *key, odoh_bytes info, size_t length)
{
    uint8_t *output = unit_writer(length).data;

    hkdf_expand(key, info, output, length);
    return odoh_bytes_of(output, length);
}

/* RFC 5869, appendices A.1 and A.3. */
TEST(test_hkdf_sha256_gives_the_known_answers)
{
    const hpke_kdf *kdf = hpke_kdf_find(HPKE_HKDF_SHA256);
    odoh_bytes material = unit_hex("0b0b0b0b0b0b0b0b0b0b0b0b0b0b0b0b0b0b0b0b0b0b");
    hkdf_key key;

    hkdf_extract(&key, kdf, unit_hex("000102030405060708090a0b0c"), material);
    assert_bytes(expand(&key, unit_hex("f0f1f2f3f4f5f6f7f8f9"), 42),
                 unit_hex("3cb25f25faacd57a90434f64d0362f2a2d2d0a90cf1a5a4c5db02d56ecc4c5bf"
                          "34007208d5b887185865"));
    hkdf_extract(&key, kdf, ODOH_NO_BYTES, material);
    assert_bytes(expand(&key, ODOH_NO_BYTES, 42),
                 unit_hex("8da4e775a563c18f715f802a063c5a31b8a11f5c5ee1879ec3454e5f3c738d2d"
                          "9d201395faa4b61a96c8"));
}

/* The salts cross each hash's block size, past which HMAC hashes its key. */
TEST(test_a_salt_in_pieces_agrees_with_bearssl_hkdf)
{
    for (size_t i = 0; i < ODOH_COUNT(hpke_kdfs); i++) {
        for (size_t length = 0; length <= 300; length++) {
            size_t split = unit_random(length + 1);
            odoh_bytes pieces[] = {unit_random_bytes(split), ODOH_NO_BYTES,
                                   unit_random_bytes(length - split)};
            odoh_bytes material = unit_random_bytes(unit_random(200));
            odoh_bytes info = unit_random_bytes(unit_random(200));
            uint8_t expected[200];
            size_t wanted = unit_random(sizeof expected);
            br_hkdf_context reference;
            hkdf_key key;

            br_hkdf_init(&reference, hpke_kdfs[i].hash, unit_join(pieces[0], pieces[2]).data,
                         length);
            br_hkdf_inject(&reference, material.data, material.length);
            br_hkdf_flip(&reference);
            br_hkdf_produce(&reference, info.data, info.length, expected, wanted);
            hkdf_extract_joined(&key, &hpke_kdfs[i], pieces, ODOH_COUNT(pieces), material);
            assert_bytes(expand(&key, info, wanted), odoh_bytes_of(expected, wanted));
        }
    }
}
