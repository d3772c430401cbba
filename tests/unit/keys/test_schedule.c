#include "unit/keys/sample.h"

/* Worked out with Python's hmac and cryptography modules. If this fails, key files that are in use
 * would give other keys after an upgrade. */
TEST(test_the_schedule_gives_the_known_answers)
{
    static const struct {
        key_chain_id chain;
        int day;
        const char *public_key;
    } cases[] = {
        {KEY_CHAIN_ODOH, 0, "f6a249337e6762d283de9e8e9c841a94f089dd841c12c5a4bbbc7f6f71647e5f"},
        {KEY_CHAIN_ODOH, 1, "7032fcb21871b8450a44aa37add6bc0837dd33102456b3971a1aa13dc0e8353a"},
        {KEY_CHAIN_ODOH, 1000, "b8effeb897803b375c952904f837c1670b80832596ac5ef7db53e0e2d197b83e"},
        {KEY_CHAIN_OHTTP, 1, "edf59e93bf8cb913a549805f3c41d22cccb2df7ea92ff48588d3feb3182ca953"},
        {KEY_CHAIN_DRAFT_2020_09, 0,
         "52123a9abcc882574f9a5782aa39bf7b839a98478f449d6fddc1f69085d2d720"},
        {KEY_CHAIN_DRAFT_01, 0, "694cf38d2e6542ba575cbece3cbc242dbc9e2fb2f8d4287c6c0d71c1650cc664"},
        {KEY_CHAIN_OBFUSCATED, 0,
         "b36d5547dc8f1a41946a34569b5802a2d3ee7e906c0d100a7bb19693e9e44848"},
    };
    key_file file = sample_file();
    const key_chain *chain = &file.chains[KEY_CHAIN_ODOH];

    for (size_t i = 0; i < ODOH_COUNT(cases); i++) {
        assert_bytes(public_key_on(&file, cases[i].chain, cases[i].day),
                     unit_hex(cases[i].public_key));
    }
    assert_int_equal(key_segment_check(chain, &chain->segments[0]), 0xce917b0f);
}

TEST(test_each_dialect_has_its_own_chain)
{
    assert_int_equal(key_chain_of(&odoh_rfc9230), KEY_CHAIN_ODOH);
    assert_int_equal(key_chain_of(&odoh_draft_2020_09), KEY_CHAIN_DRAFT_2020_09);
    assert_int_equal(key_chain_of(&odoh_draft_01), KEY_CHAIN_DRAFT_01);
    assert_int_equal(key_chain_of(&odoh_obfuscated), KEY_CHAIN_OBFUSCATED);
}

TEST(test_advancing_drops_the_keys_past_their_grace_and_changes_no_other)
{
    key_file before = sample_file();
    key_file after = before;

    key_file_advance(&after, noon(10));
    key_file_advance(&after, noon(5)); /* a clock that went back */
    for (key_chain_id id = 0; id < KEY_CHAINS; id++) {
        for (int day = 0; day < 14; day++) {
            assert_bytes(public_key_on(&after, id, day),
                         day < 8 ? ODOH_NO_BYTES : public_key_on(&before, id, day));
        }
    }
}

TEST(test_reseeding_changes_no_key_that_is_accepted_and_every_later_one)
{
    key_file before = sample_file();
    key_file after = before;
    failure why;

    assert_true(key_chain_reseed(&after.chains[KEY_CHAIN_ODOH], noon(5), &why));
    assert_true(key_chain_reseed(&after.chains[KEY_CHAIN_ODOH], noon(5), &why));
    assert_int_equal(after.chains[KEY_CHAIN_ODOH].segment_count, 2);
    for (int day = 0; day < 12; day++) {
        assert_int_equal(odoh_equal(public_key_on(&before, KEY_CHAIN_ODOH, day),
                                    public_key_on(&after, KEY_CHAIN_ODOH, day)),
                         day <= 6);
    }
}

/* Nodes advance their copies when they please, or never. */
TEST(test_copies_agree_through_random_advances_and_reseeds)
{
    key_file nodes[2] = {sample_file(), sample_file()};
    failure why;

    for (int day = 0; day < 200; day += (int)unit_random(4)) {
        key_file *chosen = &nodes[unit_random(2)];

        key_file_advance(chosen, noon(day));
        if (unit_random(4) == 0) {
            assert_true(key_chain_reseed(&chosen->chains[KEY_CHAIN_ODOH], noon(day), &why));
            for (int accepted = day - 2; accepted <= day + 1; accepted++) {
                assert_bytes(public_key_on(&nodes[0], KEY_CHAIN_ODOH, accepted),
                             public_key_on(&nodes[1], KEY_CHAIN_ODOH, accepted));
            }
            nodes[chosen == nodes] = *chosen;
        }
        odoh_bytes key = public_key_on(&nodes[0], KEY_CHAIN_ODOH, day);

        assert_int_equal(key.length, 32);
        assert_bytes(public_key_on(&nodes[1], KEY_CHAIN_ODOH, day), key);
    }
}

TEST(test_a_full_chain_refuses_another_segment)
{
    key_file file = sample_file();
    failure why;

    for (int day = 1; day < KEY_MAX_SEGMENTS; day++) {
        assert_true(key_chain_reseed(&file.chains[KEY_CHAIN_ODOH], noon(day), &why));
    }
    assert_false(key_chain_reseed(&file.chains[KEY_CHAIN_ODOH], noon(99), &why));
    assert_contains(why.text, "odohctl key advance");
}

TEST(test_a_public_schedule_has_the_same_public_keys_until_it_expires)
{
    key_file file = sample_file();
    key_file schedule;
    failure why;

    assert_true(key_file_public(&schedule, &file, noon(5), noon(8), &why));
    for (key_chain_id id = 0; id < KEY_CHAINS; id++) {
        assert_int_equal(schedule.chains[id].segment_count, 0);
        for (int day = 3; day <= 9; day++) {
            assert_bytes(public_key_on(&schedule, id, day), public_key_on(&file, id, day));
        }
    }
    assert_true(key_file_covers(&schedule, KEY_CHAIN_ODOH, noon(8), "file", &why));
    assert_false(key_file_covers(&schedule, KEY_CHAIN_ODOH, noon(10), "file", &why));
    assert_contains(why.text, "odohctl key public");
    key_file_free(&schedule);
}

TEST(test_a_clock_before_the_first_period_is_named)
{
    key_file file = sample_file();
    failure why;

    assert_true(key_file_covers(&file, KEY_CHAIN_ODOH, FIRST_DAY * DAY, "file", &why));
    assert_false(key_file_covers(&file, KEY_CHAIN_ODOH, FIRST_DAY * DAY - 1, "file", &why));
    assert_contains(why.text, "the clock says 2024-10-03 23:59 UTC");
}
