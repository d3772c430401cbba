#include "base/memory.h"

#include <errno.h>
#include <malloc.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

enum {
    THREAD_CACHED = 1024 /* up to this size, glibc's malloc takes no lock; its calloc does */
};

static atomic_size_t large_bytes;

size_t memory_in_large_writers(void)
{
    return large_bytes;
}

void *memory_checked(void *memory)
{
    if (!memory) {
        fprintf(stderr, "%s: error: out of memory\n", program_invocation_short_name);
        _exit(EXIT_FAILURE);
    }
    return memory;
}

void *memory_new(size_t count, size_t size)
{
    if (count == 1 && size > 0 && size <= THREAD_CACHED) {
        void *memory = memory_checked(malloc(size));

        odoh_wipe(memory, size);
        return memory;
    }
    return memory_checked(calloc(count ? count : 1, size ? size : 1));
}

char *memory_text(odoh_bytes bytes)
{
    wire_writer copy = wire_writer_of(memory_new(1, bytes.length + 1), bytes.length);

    wire_write_bytes(&copy, bytes);
    return (char *)copy.data;
}

void memory_free_secret(void *memory)
{
    odoh_wipe(memory, malloc_usable_size(memory));
    free(memory);
}

void memory_give_back(void)
{
#ifdef __GLIBC__
    malloc_trim(0);
#endif
}

wire_writer memory_writer(size_t capacity)
{
    if (capacity > MEMORY_LARGE) {
        large_bytes += capacity;
    }
    return wire_writer_of(memory_checked(malloc(capacity ? capacity : 1)), capacity);
}

void memory_writer_grow(wire_writer *writer, size_t more)
{
    if (writer->data && more <= writer->capacity - writer->length) {
        return;
    }
    /* Not realloc, which would leave the old block unwiped. */
    wire_writer larger = memory_writer(2 * writer->length + more);

    wire_write_bytes(&larger, wire_written(writer));
    memory_writer_free(writer);
    *writer = larger;
}

void memory_writer_append(wire_writer *writer, odoh_bytes bytes)
{
    memory_writer_grow(writer, bytes.length);
    wire_write_bytes(writer, bytes);
}

void memory_writer_free(wire_writer *writer)
{
    if (writer->capacity > MEMORY_LARGE) {
        large_bytes -= writer->capacity;
    }
    odoh_wipe(writer->data, writer->length);
    free(writer->data);
    *writer = (wire_writer){0};
}
