#include "api/buffer.h"

#include <stdlib.h>

wire_writer buffer_of(size_t capacity)
{
    void *block = capacity < SIZE_MAX / 4 ? malloc(capacity > 0 ? capacity : 1) : NULL;

    return block ? wire_writer_of(block, capacity) : (wire_writer){.failed = true};
}

/* Not realloc, which would leave the old contents behind. Growing by half at least keeps input that
 * trickles in from being copied many times. */
odoh_status buffer_grow(wire_writer *buffer, size_t more)
{
    if (buffer->data && more <= buffer->capacity - buffer->length) {
        return ODOH_OK;
    }
    size_t added = more > buffer->length / 2 ? more : buffer->length / 2;
    wire_writer larger = buffer_of(added < SIZE_MAX / 4 ? buffer->length + added : SIZE_MAX);

    if (larger.failed) {
        buffer->failed = true;
        return ODOH_NO_MEMORY;
    }
    wire_write_bytes(&larger, wire_written(buffer));
    larger.failed = buffer->failed;
    buffer_free(buffer);
    *buffer = larger;
    return ODOH_OK;
}

void buffer_drop(wire_writer *buffer, size_t count)
{
    if (count >= buffer->length) {
        buffer_free(buffer);
    } else if (count > 0) {
        buffer->length -= count;
        memmove(buffer->data, buffer->data + count, buffer->length);
        odoh_wipe(buffer->data + buffer->length, count);
    }
}

void buffer_free(wire_writer *buffer)
{
    buffer_free_secret(buffer->data, buffer->length);
    *buffer = (wire_writer){0};
}

void buffer_free_secret(void *block, size_t size)
{
    if (block) {
        odoh_wipe(block, size);
        free(block);
    }
}
