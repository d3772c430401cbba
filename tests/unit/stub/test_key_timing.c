#include "unit/unit.h"

#include "../../../tools/stub/key_timing.h"
#include "../../../tools/stub/stub_clock.h"

#define START HOURS(1)

static key_timing settled(void)
{
    key_timing timing = {0};

    timing_note_fetch(&timing, CLOCK_NEVER, START);
    timing_note_want(&timing, 0, START);
    return timing;
}

TEST(test_a_refusal_starts_a_random_wait_of_minutes_that_no_other_shortens)
{
    uint64_t least = CLOCK_NEVER;
    uint64_t most = 0;

    for (int i = 0; i < 200; i++) {
        key_timing timing = settled();

        timing_note_want(&timing, 1, START);
        uint64_t due = timing_next_fetch(&timing);

        timing_note_want(&timing, 1, START + 1);
        assert_int_equal(timing_next_fetch(&timing), due);
        least = clock_least(least, due - START);
        most = due - START > most ? due - START : most;
    }
    assert_in_range(least, MINUTES(2), MINUTES(4));
    assert_in_range(most, MINUTES(6), MINUTES(8));
}

TEST(test_a_fetch_can_be_hurried_once_in_ten_minutes_even_if_it_fails)
{
    key_timing timing = settled();

    timing_note_want(&timing, 1, START);
    assert_true(timing_hurry(&timing, START));
    timing_note_failure(&timing, START);
    timing_note_want(&timing, 0, START);
    timing_note_want(&timing, 1, START + MINUTES(10) - 1);
    assert_false(timing_hurry(&timing, START + MINUTES(10) - 1));
    timing_note_want(&timing, 1, START + MINUTES(10));
    assert_true(timing_hurry(&timing, START + MINUTES(10)));
}

TEST(test_a_second_paths_refusal_has_its_own_wait_which_ends_with_the_refusal)
{
    key_timing timing = settled();
    uint64_t now = START;

    for (int i = 0; i < 9; i++) {
        timing_note_want(&timing, 1, now);
        now = timing_next_fetch(&timing);
        timing_note_fetch(&timing, CLOCK_NEVER, now);
    }
    timing_note_want(&timing, 2, now + MINUTES(9));
    assert_true(timing_next_fetch(&timing) > now + HOURS(4));
    now += MINUTES(10);
    timing_note_want(&timing, 2, now);
    assert_in_range(timing_next_fetch(&timing), now + MINUTES(2), now + MINUTES(8));
    timing_note_want(&timing, 1, now);
    assert_true(timing_next_fetch(&timing) > now + HOURS(4));
    assert_false(timing_hurry(&timing, now));
}
