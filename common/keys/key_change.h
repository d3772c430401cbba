/* Making a key file and changing one, in memory. Only odohctl links this. */
#ifndef ODOH_KEYS_KEY_CHANGE_H
#define ODOH_KEYS_KEY_CHANGE_H

#include "keys/schedule.h"

/* Replaces the chain's segments with one random one. Its suite, period and grace must be set. */
void key_chain_start(key_chain *chain, int64_t now);

/* Adds a random segment after the last key that any node accepts already. */
ODOH_MUST_CHECK bool key_chain_reseed(key_chain *chain, int64_t now, failure *why);

/* Drops the states and imported keys that are no longer accepted. */
void key_file_advance(key_file *file, int64_t now);

/* Makes the public schedule from the oldest accepted keys to those of `until`. */
ODOH_MUST_CHECK bool key_file_public(key_file *schedule, const key_file *file, int64_t now,
                                     int64_t until, failure *why);

/* Adds the hybrid keys to a schedule that was made from `file`. The build must have their KEM. */
void key_file_list_hybrids(key_file *schedule, const key_file *file);

#endif
