/* Whether the clock can be believed for a change that erases keys. Only odohctl links this. */
#ifndef ODOH_KEYS_KEY_CLOCK_H
#define ODOH_KEYS_KEY_CLOCK_H

#include "keys/schedule.h"

typedef struct {
    int64_t now;
    const char *doubt; /* why the clock might be wrong, or NULL if it is vouched for */
    int64_t file_age;  /* the seconds since the key file was written; negative if it is newer */
} key_clock;

/* Asks the kernel, unless the operator vouches for the clock with `force`. */
key_clock key_clock_read(int64_t now, const char *path, bool force);

/* Gives the time to advance the file to, or refuses if a wrong clock could cost the keys in use. */
ODOH_MUST_CHECK bool key_clock_allows_advance(const key_clock *clock, const key_file *file,
                                              int64_t *until, failure *why);

/* Refuses if the clock looks to be behind, since fresh keys would then replace some in use. */
ODOH_MUST_CHECK bool key_clock_allows_reseed(const key_clock *clock, const key_file *file,
                                             failure *why);

#endif
