/* A wire_writer with a block of its own. A library must not stop its program, so running out of
 * memory only fails the writer. A zeroed writer is one with no room yet. */
#ifndef ODOH_API_BUFFER_H
#define ODOH_API_BUFFER_H

#include "codec/wire.h"

#pragma GCC visibility push(hidden)

/* An empty one with that much room. It has failed if there is no memory. */
wire_writer buffer_of(size_t capacity);

/* Makes room for `more` bytes, moving the block if need be. */
ODOH_MUST_CHECK odoh_status buffer_grow(wire_writer *buffer, size_t more);

/* Removes the first `count` bytes, and frees the block if they were all. */
void buffer_drop(wire_writer *buffer, size_t count);

/* Wipes and frees the block, and zeroes the writer. */
void buffer_free(wire_writer *buffer);

/* Wipes and frees what calloc gave. Takes NULL. */
void buffer_free_secret(void *block, size_t size);

#pragma GCC visibility pop

#endif
