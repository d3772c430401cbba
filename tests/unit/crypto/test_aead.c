#include "unit/unit.h"

static aead_key random_key(const hpke_aead *aead)
{
    aead_key key = {.aead = aead};

    memcpy(key.key, unit_random_bytes(sizeof key.key).data, sizeof key.key);
    memcpy(key.nonce, unit_random_bytes(sizeof key.nonce).data, sizeof key.nonce);
    return key;
}

static odoh_bytes seal(const aead_key *key, odoh_bytes aad, odoh_bytes plaintext)
{
    wire_writer sealed = unit_writer(plaintext.length + HPKE_TAG);

    wire_write_bytes(&sealed, plaintext);
    aead_seal(key, aad, sealed.data, plaintext.length);
    return odoh_bytes_of(sealed.data, sealed.capacity);
}

TEST(test_every_length_opens_in_place)
{
    for (size_t i = 0; i < ODOH_COUNT(hpke_aeads); i++) {
        for (size_t length = 0; length <= 200; length++) {
            aead_key key = random_key(&hpke_aeads[i]);
            odoh_bytes aad = length % 2 ? unit_random_bytes(unit_random(40)) : ODOH_NO_BYTES;
            odoh_bytes plaintext = unit_random_bytes(length);
            odoh_bytes sealed = seal(&key, aad, plaintext);

            assert_ok(aead_open(&key, aad, sealed, (uint8_t *)sealed.data));
            assert_bytes(odoh_bytes_of(sealed.data, length), plaintext);
        }
    }
}

/* BearSSL never compares a Poly1305 tag, and decrypts before it checks a GCM one. */
TEST(test_any_changed_bit_is_refused_and_leaves_no_plaintext)
{
    for (size_t i = 0; i < ODOH_COUNT(hpke_aeads); i++) {
        aead_key key = random_key(&hpke_aeads[i]);
        odoh_bytes aad = odoh_text("header");
        uint8_t opened[20];
        odoh_bytes sealed = seal(&key, aad, unit_random_bytes(sizeof opened));

        for (size_t bit = 0; bit < 8 * sealed.length; bit++) {
            assert_int_equal(aead_open(&key, aad, unit_flip_bit(sealed, bit), opened),
                             ODOH_DECRYPT_FAILED);
            assert_true(odoh_all_zero(odoh_bytes_of(opened, sizeof opened)));
        }
        for (size_t bit = 0; bit < 8 * aad.length; bit++) {
            assert_int_equal(aead_open(&key, unit_flip_bit(aad, bit), sealed, opened),
                             ODOH_DECRYPT_FAILED);
        }
        for (size_t length = 0; length < sealed.length; length++) {
            assert_int_equal(aead_open(&key, aad, unit_prefix(sealed, length), opened),
                             ODOH_DECRYPT_FAILED);
        }
    }
}
