/* A clock that is ahead looks just like a machine that has been switched off, so the file cannot
 * tell them apart. The kernel can: it knows whether a time service keeps its clock right. */
#include "keys/key_clock.h"

#include <stdlib.h>
#include <sys/stat.h>
#include <sys/timex.h>

enum {
    SAME_TIME_SECONDS = 30
};

#define ADVICE \
    "Nothing was changed. Check the clock, and if it is right, run this again with --force"

key_clock key_clock_read(int64_t now, const char *path, bool force)
{
    struct timex kernel = {.modes = 0}; /* reads, and sets nothing */
    int state = adjtimex(&kernel);
    int64_t kernel_now = state < 0 ? now : kernel.time.tv_sec;
    key_clock clock = {.now = now};
    struct stat file;

    if (force) {
        return clock;
    }
    if (state < 0) {
        clock.doubt = "the kernel may not be asked whether it is synchronised";
    } else if (state == TIME_ERROR || kernel.status & STA_UNSYNC) {
        clock.doubt = "the kernel does not report it as synchronised";
    } else if (llabs(kernel_now - now) > SAME_TIME_SECONDS) {
        clock.doubt = "the kernel gives another time";
    }
    clock.file_age = stat(path, &file) == 0 ? kernel_now - file.st_mtime : 0;
    return clock;
}

bool key_clock_allows_advance(const key_clock *clock, const key_file *file, int64_t *until,
                              failure *why)
{
    *until = clock->now;
    for (key_chain_id id = 0; id < KEY_CHAINS && clock->doubt; id++) {
        const key_chain *chain = &file->chains[id];
        int64_t first = chain->segments[0].first_period;
        int64_t oldest = key_period_at(chain, clock->now) - chain->grace_periods;
        int64_t written = key_period_at(chain, clock->now - clock->file_age);

        if (oldest - first > chain->grace_periods) {
            return fail(why,
                        "the clock says %s, and %s. Advancing to that time would erase %lld "
                        "periods of %s keys, which are still in use if the clock is ahead. " ADVICE,
                        key_time_of(clock->now).text, clock->doubt, (long long)(oldest - first),
                        key_chain_names[id]);
        }
        /* A new chain has not yet built up its grace, so even a short step could pass the key that
         * was current when the file was written. That key stays until the next run. */
        if (first < written && written < oldest) {
            int64_t limit = (written + chain->grace_periods) * chain->period_seconds;

            *until = limit < *until ? limit : *until;
        }
    }
    return true;
}

/* A chain begins before the period in which it was made or advanced, unless it has no grace, and a
 * segment begins two periods after the one in which it was added. */
static bool is_from_later(const key_chain *chain, const key_clock *clock)
{
    int64_t period = key_period_at(chain, clock->now);

    return clock->file_age <= -chain->period_seconds ||
           (chain->grace_periods > 0 && period <= chain->segments[0].first_period) ||
           period + 2 < chain->segments[chain->segment_count - 1].first_period;
}

bool key_clock_allows_reseed(const key_clock *clock, const key_file *file, failure *why)
{
    for (key_chain_id id = 0; id < KEY_CHAINS && clock->doubt; id++) {
        if (is_from_later(&file->chains[id], clock)) {
            return fail(why,
                        "the clock says %s, and %s. The key file was written at a later time, and "
                        "reseeding under a clock that is behind would replace keys that are in "
                        "use. " ADVICE,
                        key_time_of(clock->now).text, clock->doubt);
        }
    }
    return true;
}
