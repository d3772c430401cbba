/* Making a key file, changing one, and putting it on disk. Only odohctl links this. */
#ifndef ODOH_KEYS_KEY_CHANGE_H
#define ODOH_KEYS_KEY_CHANGE_H

#include "keys/key_file.h"

/* Replaces the chain's segments with one random one. Its suite, period and grace must be set. */
void key_chain_start(key_chain *chain, int64_t now);

/* Adds a random segment after the last key that any node accepts already. */
ODOH_MUST_CHECK bool key_chain_reseed(key_chain *chain, int64_t now, failure *why);

/* Drops the states and imported keys that are no longer accepted. */
void key_file_advance(key_file *file, int64_t now);

/* Makes the public schedule from the oldest accepted keys to those of `until`. */
ODOH_MUST_CHECK bool key_file_public(key_file *schedule, const key_file *file, int64_t now,
                                     int64_t until, failure *why);

/* Writes a new file that only its owner can read. Never replaces one. */
ODOH_MUST_CHECK bool key_file_create(const key_file *file, const char *path, failure *why);

typedef bool key_file_editor(key_file *file, void *context, failure *why);

/* Reads a secret file, has `edit` change it, and replaces it with the same owner and mode. Whatever
 * happens, the path holds either the old file or the new one. Concurrent calls take turns. */
ODOH_MUST_CHECK bool key_file_edit(const char *path, key_file_editor *edit, void *context,
                                   failure *why);

#endif
