/* Putting a key file on disk. Only odohctl links this. */
#ifndef ODOH_KEYS_KEY_SAVE_H
#define ODOH_KEYS_KEY_SAVE_H

#include "keys/key_file.h"

/* Writes a new file that only its owner can read. Never replaces one. */
ODOH_MUST_CHECK bool key_file_create(const key_file *file, const char *path, failure *why);

typedef bool key_file_editor(key_file *file, void *context, failure *why);

/* Reads a secret file, has `edit` change it, and replaces it with the same owner and mode. Whatever
 * happens, the path holds either the old file or the new one. Concurrent calls take turns. */
ODOH_MUST_CHECK bool key_file_edit(const char *path, key_file_editor *edit, void *context,
                                   failure *why);

#endif
