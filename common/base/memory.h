/* Allocation for the programs. Every size is bounded by a configured limit, so running out means
 * that the process is too small for its limits: it says so and stops. */
#ifndef ODOH_BASE_MEMORY_H
#define ODOH_BASE_MEMORY_H

#include "codec/wire.h"

#include <stdlib.h>

#define ODOH_ALLOCATOR __attribute__((returns_nonnull, warn_unused_result))

/* Passes a library's allocation through, or stops if it failed. */
ODOH_ALLOCATOR void *memory_checked(void *memory);

/* Zeroed. */
ODOH_ALLOCATOR void *memory_new(size_t count, size_t size);

/* A copy with a terminator after it. */
ODOH_ALLOCATOR char *memory_text(odoh_bytes bytes);

/* Wipes the whole block, then frees it. Takes NULL. */
void memory_free_secret(void *memory);

/* Returns freed memory to the system. glibc would keep that of a burst for good. */
void memory_give_back(void);

/* A writer with a block of its own. A zeroed writer is one too, with no room yet. */
wire_writer memory_writer(size_t capacity);

/* Makes room for `more` bytes, moving the block if need be. */
void memory_writer_grow(wire_writer *writer, size_t more);
void memory_writer_append(wire_writer *writer, odoh_bytes bytes);

/* Wipes what was written, frees the block and zeroes the writer. */
void memory_writer_free(wire_writer *writer);

enum {
    MEMORY_LARGE = 80 << 10 /* more than any DNS message needs */
};

/* The bytes that the whole process holds in writers larger than that. */
size_t memory_in_large_writers(void);

#endif
