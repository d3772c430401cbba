#include "key_timing.h"

#include "stub_clock.h"

#define QUIET MINUTES(10)

uint64_t timing_next_fetch(const key_timing *timing)
{
    return timing->early_at ? clock_least(timing->early_at, timing->renew_at) : timing->renew_at;
}

/* One path may be refused for good, and its retries grow hours apart. Another must not inherit that
 * wait, so each path that joins it gets a wait of its own. */
void timing_note_want(key_timing *timing, size_t wanting, uint64_t now)
{
    timing->wanting = wanting;
    timing->heeded = wanting < timing->heeded ? wanting : timing->heeded;
    if (wanting == 0) {
        timing->early_at = timing->retry_wait = 0;
        timing->may_hurry = false;
    } else if (wanting == timing->heeded && timing->may_hurry) {
        timing->early_at = now + timing->retry_wait;
        timing->may_hurry = false;
    } else if (wanting > timing->heeded && !timing->may_hurry && !timing->hurried &&
               now >= timing->quiet_until) {
        timing->early_at = now + clock_random(MINUTES(2), MINUTES(8));
        timing->may_hurry = true;
    }
}

bool timing_hurry(key_timing *timing, uint64_t now)
{
    if (!timing->may_hurry) {
        return false;
    }
    timing->may_hurry = false;
    timing->hurried = true;
    timing->renew_at = now;
    return true;
}

/* The next early fetch is planned at once, and is called off if this one has helped. */
static void note_attempt(key_timing *timing, uint64_t renew_at, uint64_t now)
{
    if (timing->hurried || (timing->early_at && now >= timing->early_at)) {
        timing->quiet_until = now + QUIET;
    }
    if (timing->wanting > timing->heeded) {
        timing->heeded = timing->wanting;
        timing->retry_wait = 0;
    }
    timing->may_hurry = timing->hurried = false;
    timing->renew_at = renew_at;
    timing->retry_wait = clock_within(2 * timing->retry_wait, MINUTES(1), HOURS(24));
    timing->early_at = now + timing->retry_wait;
}

void timing_note_fetch(key_timing *timing, uint64_t renew_at, uint64_t now)
{
    timing->failing_since = 0;
    note_attempt(timing, renew_at, now);
}

void timing_note_failure(key_timing *timing, uint64_t now)
{
    timing->retry_wait = 0;
    note_attempt(timing, clock_retry_time(&timing->failing_since, now), now);
}

uint64_t timing_renewal(uint32_t seconds, uint64_t now)
{
    uint64_t life = clock_within(SECONDS(seconds), MINUTES(1), HOURS(24));
    uint64_t spread = clock_within(life / 10, SECONDS(20), MINUTES(10));
    uint64_t earliest = clock_least(life, HOURS(24) - spread);

    return now + clock_random(earliest, earliest + spread);
}

void timing_note_suspend(key_timing *timing, uint64_t now)
{
    uint64_t soon = now + clock_random(SECONDS(3), SECONDS(20));

    timing->renew_at = timing->renew_at <= now ? soon : timing->renew_at;
    timing->early_at = timing->early_at && timing->early_at <= now ? soon : timing->early_at;
}
