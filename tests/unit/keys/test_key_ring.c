#include "unit/keys/sample.h"

#include "keys/key_ring.h"

/* The id of the key that is published at `now`. */
static odoh_bytes published_id(const key_file *file, key_chain_id chain, int64_t now)
{
    key_ring ring;

    key_ring_build(&ring, file, chain, now);
    assert_that(ring.current, "no key is published");
    odoh_bytes id = unit_join(key_ring_key_id(&ring, ring.current), ODOH_NO_BYTES);

    key_ring_free(&ring);
    return id;
}

static bool accepts(const key_file *file, key_chain_id chain, int64_t now, odoh_bytes id)
{
    key_ring ring;

    key_ring_build(&ring, file, chain, now);
    assert_true(ring.valid_from <= now && now < ring.valid_until);
    bool found = key_ring_find(&ring, id) != NULL;

    key_ring_free(&ring);
    return found;
}

TEST(test_a_key_works_from_the_day_before_its_own_until_two_days_after)
{
    key_file file = sample_file();
    int64_t begins = (FIRST_DAY + 5) * DAY;

    for (key_chain_id chain = 0; chain < KEY_CHAINS; chain++) {
        odoh_bytes id = published_id(&file, chain, begins);

        assert_bytes(published_id(&file, chain, begins + DAY - 1), id);
        assert_false(accepts(&file, chain, begins - DAY - 1, id));
        assert_true(accepts(&file, chain, begins - DAY, id));
        assert_true(accepts(&file, chain, begins + 3 * DAY - 1, id));
        assert_false(accepts(&file, chain, begins + 3 * DAY, id));
    }
}

TEST(test_ohttp_key_ids_count_up_across_a_wrap_and_a_reseed)
{
    key_file file = sample_file();
    failure why;

    assert_true(key_chain_reseed(&file.chains[KEY_CHAIN_OHTTP], noon(1), &why));
    for (int day = 0; day < 6; day++) {
        assert_int_equal(published_id(&file, KEY_CHAIN_OHTTP, noon(day)).data[0],
                         (255 + day) % 256);
    }
}

/* A client refetches only when its key id is unknown, so no old id may name a new key. */
TEST(test_starting_a_chain_again_drops_every_old_key_id)
{
    for (key_chain_id chain = 0; chain < KEY_CHAINS; chain++) {
        key_file before = sample_file();
        key_file after = before;

        key_chain_start(&after.chains[chain], noon(5));
        for (int day = 3; day <= 6; day++) {
            assert_false(accepts(&after, chain, noon(5), published_id(&before, chain, noon(day))));
        }
    }
}

TEST(test_an_imported_key_is_accepted_until_its_time_and_never_published)
{
    key_file file = sample_file();
    odoh_bytes scheduled = published_id(&file, KEY_CHAIN_ODOH, noon(3));
    hpke_key_pair pair;
    odoh_config config;
    key_ring ring;

    file.imported[file.imported_count++] = (key_import){{1, 2, 3}, 16, noon(3) + 1};
    hpke_key_pair_derive(&pair, hpke_default_suite().kem, odoh_bytes_of(file.imported[0].seed, 16));
    assert_ok(
        odoh_config_init(&config, &odoh_rfc9230, hpke_default_suite(), hpke_public_key(&pair)));
    assert_true(accepts(&file, KEY_CHAIN_ODOH, noon(3), odoh_config_key_id(&config)));
    assert_false(accepts(&file, KEY_CHAIN_ODOH, noon(3) + 1, odoh_config_key_id(&config)));
    assert_bytes(published_id(&file, KEY_CHAIN_ODOH, noon(3)), scheduled);

    key_ring_build(&ring, &file, KEY_CHAIN_ODOH, noon(3));
    assert_int_equal(ring.valid_until, noon(3) + 1);
    key_ring_free(&ring);
}
