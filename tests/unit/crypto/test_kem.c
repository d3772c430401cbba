#include "crypto/curve.h"
#include "crypto/dhkem.h"
#include "unit/unit.h"

static odoh_status decap(uint16_t kem, odoh_bytes enc)
{
    hpke_key_pair pair = unit_key_pair(hpke_kem_find(kem));
    uint8_t secret[HPKE_MAX_HASH];

    return hpke_decap(&pair, enc, secret);
}

/* RFC 7748, section 6.1. It fails if the library takes the scalar in the other byte order. */
TEST(test_x25519_public_key_is_the_known_answer)
{
    hpke_key_pair pair;

    assert_ok(hpke_key_pair_import(
        &pair, hpke_kem_find(HPKE_X25519),
        unit_hex("77076d0a7318a57d3c16c17251b26645df4c2f87ebc0992ab177fba51db92c2a")));
    assert_bytes(hpke_public_key(&pair),
                 unit_hex("8520f0098930a754748b7ddcb43ef75a0dbf3a0d26381af4eba4a98eaa9b4e6a"));
}

TEST(test_x25519_points_of_low_order_are_refused)
{
    static const char *const points[] = {
        "0000000000000000000000000000000000000000000000000000000000000000",
        "0100000000000000000000000000000000000000000000000000000000000000",
        "e0eb7a7c3b41b8ae1656e3faf19fc46ada098deb9c32b1fd866205165f49b800",
        "5f9c95bca3508c24b1d0b1559c83ef5b04445cc4581c8e86d8224eddd09f1157",
        "ecffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f",
        "edffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f",
        "eeffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f",
    };

    for (size_t i = 0; i < ODOH_COUNT(points); i++) {
        odoh_bytes point = unit_hex(points[i]);

        assert_that(decap(HPKE_X25519, point) == ODOH_BAD_PUBLIC_KEY, "%s", points[i]);
        assert_that(decap(HPKE_X25519, unit_flip_bit(point, 255)) == ODOH_BAD_PUBLIC_KEY,
                    "%s, with the unused top bit set", points[i]);
    }
}

TEST(test_a_public_key_of_the_wrong_length_is_refused)
{
    for (size_t i = 0; i < ODOH_COUNT(hpke_kems); i++) {
        hpke_key_pair peer = unit_key_pair(&hpke_kems[i]);
        odoh_bytes key = hpke_public_key(&peer);

        assert_ok(decap(peer.kem->id, key));
        assert_int_equal(decap(peer.kem->id, ODOH_NO_BYTES), ODOH_BAD_PUBLIC_KEY);
        assert_int_equal(decap(peer.kem->id, unit_prefix(key, key.length - 1)),
                         ODOH_BAD_PUBLIC_KEY);
        assert_int_equal(decap(peer.kem->id, unit_join(key, LITERAL("\0"))), ODOH_BAD_PUBLIC_KEY);
    }
}

TEST(test_nist_points_off_the_curve_are_refused)
{
    for (size_t i = 1; i < ODOH_COUNT(hpke_kems); i++) {
        uint16_t id = hpke_kems[i].id;
        hpke_key_pair peer = unit_key_pair(hpke_kem_find(id));
        odoh_bytes key = hpke_public_key(&peer);

        assert_int_equal(decap(id, unit_flip_bit(key, 8 * key.length - 8)), ODOH_BAD_PUBLIC_KEY);
        assert_int_equal(decap(id, unit_flip_bit(key, 1)), ODOH_BAD_PUBLIC_KEY); /* hybrid form */
        memset(peer.public_key + 1, 0, key.length - 1);
        assert_int_equal(decap(id, key), ODOH_BAD_PUBLIC_KEY);
        memset(peer.public_key + 1, 0xff, key.length - 1);
        assert_int_equal(decap(id, key), ODOH_BAD_PUBLIC_KEY);
    }
}

TEST(test_a_nist_private_key_is_above_zero_and_below_the_order)
{
    const hpke_kem *kem = hpke_kem_find(HPKE_P256);
    odoh_bytes order = unit_hex("ffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551");
    const uint8_t zero[32] = {0};
    hpke_key_pair pair;

    assert_int_equal(hpke_key_pair_import(&pair, kem, order), ODOH_MALFORMED);
    assert_int_equal(hpke_key_pair_import(&pair, kem, odoh_bytes_of(zero, 32)), ODOH_MALFORMED);
    assert_int_equal(hpke_key_pair_import(&pair, kem, unit_prefix(order, 31)), ODOH_MALFORMED);
    assert_ok(hpke_key_pair_import(&pair, kem, unit_flip_bit(order, 248))); /* one less */
}

TEST(test_generated_pairs_differ_and_agree)
{
    for (size_t i = 0; i < ODOH_COUNT(hpke_kems); i++) {
        hpke_key_pair sender;
        hpke_key_pair receiver;
        uint8_t sent[HPKE_MAX_HASH];
        uint8_t received[HPKE_MAX_HASH];

        hpke_key_pair_generate(&sender, &hpke_kems[i]);
        hpke_key_pair_generate(&receiver, &hpke_kems[i]);
        assert_false(odoh_equal(hpke_public_key(&sender), hpke_public_key(&receiver)));
        assert_ok(hpke_encap(&sender, hpke_public_key(&receiver), sent));
        assert_ok(hpke_decap(&receiver, hpke_public_key(&sender), received));
        assert_memory_equal(sent, received, hpke_kems[i].kdf->hash_length);
    }
}

TEST(test_a_stand_in_opens_as_its_pair_does_and_refuses_a_zero_result)
{
    hpke_key_pair sender = unit_key_pair(hpke_kem_find(HPKE_X25519));
    hpke_key_pair receiver = unit_key_pair(sender.kem);
    hpke_key_pair stand_in;
    uint8_t shared[32] = {0};
    uint8_t sent[32];
    uint8_t received[32];

    dhkem_stand_in(&stand_in, &receiver, shared);
    assert_int_equal(hpke_decap(&stand_in, hpke_public_key(&sender), received),
                     ODOH_BAD_PUBLIC_KEY);
    assert_true(curve_agree(sender.kem, receiver.private_key, sender.public_key, shared));
    dhkem_stand_in(&stand_in, &receiver, shared);
    assert_ok(hpke_decap(&stand_in, hpke_public_key(&sender), received));
    assert_ok(hpke_encap(&sender, hpke_public_key(&receiver), sent));
    assert_memory_equal(sent, received, sizeof sent);
}
