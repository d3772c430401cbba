/* Reads a text file as people save one: UTF-8, UTF-16 or UTF-32, with or without a mark. */
#ifndef ODOH_BASE_TEXT_FILE_H
#define ODOH_BASE_TEXT_FILE_H

#include "base/failure.h"
#include "base/memory.h"

enum {
    TEXT_FILE_MAX = 16 << 20
};

/* On success `text` is a new memory_writer that holds UTF-8 with no mark. `name` is for messages.
 */
ODOH_MUST_CHECK bool text_file_read(wire_writer *text, const char *path, failure *why);
ODOH_MUST_CHECK bool text_file_read_descriptor(wire_writer *text, int descriptor, const char *name,
                                               failure *why);
ODOH_MUST_CHECK bool text_file_decode(wire_writer *text, odoh_bytes raw, const char *name,
                                      failure *why);

#endif
