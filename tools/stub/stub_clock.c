#include "stub_clock.h"

#include "base/random.h"

#include <time.h>

enum {
    LEAST_STEP_MS = 1000, /* less than this is the calendar being slewed */
    LEAST_SLEEP_MS = 2000,
};

static int64_t read_ms(clockid_t clock)
{
    struct timespec time = {0};

    clock_gettime(clock, &time);
    return (int64_t)time.tv_sec * 1000 + time.tv_nsec / 1000000;
}

uint64_t clock_now(void)
{
    static int64_t calendar_ahead, stepped;
    int64_t since_boot = read_ms(CLOCK_BOOTTIME);
    int64_t calendar = read_ms(CLOCK_REALTIME);
    int64_t step = calendar - since_boot - calendar_ahead;

    /* Being put aside between the two readings looks like a step, so a third must agree. */
    if ((step > LEAST_STEP_MS || step < -LEAST_STEP_MS) &&
        read_ms(CLOCK_BOOTTIME) - since_boot < LEAST_STEP_MS / 2) {
        stepped += calendar_ahead && step > 0 ? step : 0;
        calendar_ahead += step;
    }
    return (uint64_t)(since_boot + stepped) + 1;
}

bool clock_has_slept(int64_t *mark)
{
    int64_t before = *mark;
    int64_t now = (int64_t)clock_now();

    *mark = now - read_ms(CLOCK_MONOTONIC);
    return *mark - before >= LEAST_SLEEP_MS;
}

uint64_t clock_random(uint64_t least, uint64_t most)
{
    uint64_t number;

    random_take(&number, sizeof number);
    return least + number % (most - least + 1);
}

uint64_t clock_retry_time(uint64_t *since, uint64_t now)
{
    *since = *since ? *since : now;
    uint64_t wait = clock_within((now - *since) / 4, 500, SECONDS(30));

    return now + clock_random(wait * 3 / 4, wait);
}
