/* A key file as JSON. docs/keys.md gives the format. */
#ifndef ODOH_KEYS_KEY_FILE_H
#define ODOH_KEYS_KEY_FILE_H

#include "keys/schedule.h"

enum {
    KEY_FILE_FORMAT = 1
};

/* `text` is UTF-8, and `name` is for messages. On failure there is nothing to free. */
ODOH_MUST_CHECK bool key_file_parse(key_file *file, odoh_bytes text, const char *name,
                                    failure *why);
ODOH_MUST_CHECK bool key_file_read(key_file *file, const char *path, failure *why);

/* A new memory_writer. */
wire_writer key_file_format(const key_file *file);

#endif
