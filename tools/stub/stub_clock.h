/* The time by which answers and keys grow old, in milliseconds. Unlike the event loop's, it counts
 * a suspend, and a pause that only the calendar has noticed. It never goes back, and is never 0. */
#ifndef ODOH_STUB_STUB_CLOCK_H
#define ODOH_STUB_STUB_CLOCK_H

#include <stdbool.h>
#include <stdint.h>

#define CLOCK_NEVER UINT64_MAX
#define SECONDS(count) ((uint64_t)(count)*1000)
#define MINUTES(count) SECONDS((uint64_t)(count)*60)
#define HOURS(count) MINUTES((uint64_t)(count)*60)

uint64_t clock_now(void);

/* Whether there has been such a suspend or pause since the last call with `mark`. The first call
 * only sets it. */
bool clock_has_slept(int64_t *mark);

static inline uint64_t clock_least(uint64_t left, uint64_t right)
{
    return left < right ? left : right;
}

static inline uint64_t clock_within(uint64_t value, uint64_t least, uint64_t most)
{
    return value < least ? least : clock_least(value, most);
}

/* From `least` to `most`, at random. */
uint64_t clock_random(uint64_t least, uint64_t most);

/* When to try again after a failure: the wait grows with the outage, up to half a minute. `since`
 * is when that began, and is set if it is 0. */
uint64_t clock_retry_time(uint64_t *since, uint64_t now);

#endif
