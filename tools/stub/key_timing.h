/* When one server's key is fetched.
 *
 * The server sees who fetches. If it could bring on a fetch by refusing one query, it would learn
 * who sent that query. So a refusal only starts a long wait of random length, which is called off
 * if the key turns out to work, and is cut short only for a stub that has nothing else left. */
#ifndef ODOH_STUB_KEY_TIMING_H
#define ODOH_STUB_KEY_TIMING_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Zeroed, a fetch is due. The times are those of stub_clock.h. */
typedef struct {
    uint64_t renew_at;    /* whatever happens */
    uint64_t early_at;    /* for as long as a path wants another key; else 0 */
    uint64_t quiet_until; /* before this, a refusal changes nothing */
    uint64_t retry_wait, failing_since;
    size_t wanting, heeded; /* the paths that want another key, and how many did at the last try */
    bool may_hurry, hurried;
} key_timing;

uint64_t timing_next_fetch(const key_timing *timing);

/* Says how many of the server's paths want another key just now. */
void timing_note_want(key_timing *timing, size_t wanting, uint64_t now);

/* The last resort. Returns whether it made a fetch due, which is once in ten minutes at most. */
bool timing_hurry(key_timing *timing, uint64_t now);

/* A fetch has brought a key that lasts until `renew_at`, or has failed. */
void timing_note_fetch(key_timing *timing, uint64_t renew_at, uint64_t now);
void timing_note_failure(key_timing *timing, uint64_t now);

/* A random time soon after `seconds` are over, a minute away at least and a day at most. */
uint64_t timing_renewal(uint32_t seconds, uint64_t now);

/* Waking brings a burst of queries, so what fell due in a suspend is put off a little. */
void timing_note_suspend(key_timing *timing, uint64_t now);

#endif
