#include "https/block_cache.h"

#include <stdalign.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum {
    STEP = 32,
    MAX_CACHED = (16 << 10) + STEP, /* libcurl's two buffers for a transfer have a little less */
    RANKS = MAX_CACHED / STEP + 1,
#ifdef __SANITIZE_ADDRESS__
    MAX_KEPT = 0, /* or it would not see a use after free */
#else
    MAX_KEPT = 1 << 20,
#endif
};

/* What libcurl is given comes right after this. */
typedef struct block {
    alignas(max_align_t) size_t capacity;
    struct block *next;
} block;

static _Thread_local struct {
    block *kept[RANKS];
    size_t bytes;
    unsigned holds;
} cache;

static block **shelf_for(size_t capacity)
{
    return &cache.kept[capacity / STEP];
}

static void *allocate(size_t size)
{
    size_t capacity = size > MAX_CACHED ? size : (size + STEP - 1) / STEP * STEP;
    block *found = capacity <= MAX_CACHED ? *shelf_for(capacity) : NULL;

    if (found) {
        *shelf_for(capacity) = found->next;
        cache.bytes -= sizeof *found + capacity;
    } else if (capacity < SIZE_MAX / 2 && (found = malloc(sizeof *found + capacity))) {
        found->capacity = capacity;
    }
    return found ? found + 1 : NULL;
}

static void release(void *memory)
{
    block *freed = memory ? (block *)memory - 1 : NULL;

    if (!freed || cache.holds == 0 || freed->capacity > MAX_CACHED ||
        cache.bytes + sizeof *freed + freed->capacity > MAX_KEPT) {
        free(freed);
        return;
    }
    freed->next = *shelf_for(freed->capacity);
    *shelf_for(freed->capacity) = freed;
    cache.bytes += sizeof *freed + freed->capacity;
}

static void *allocate_zeroed(size_t count, size_t size)
{
    void *memory = size == 0 || count <= SIZE_MAX / size ? allocate(count * size) : NULL;

    return memory ? memset(memory, 0, count * size) : NULL;
}

static void *reallocate(void *memory, size_t size)
{
    size_t held = memory ? ((block *)memory - 1)->capacity : 0;

    if (memory && size <= held) {
        return memory;
    }
    void *larger = allocate(size);

    if (larger && memory) {
        memcpy(larger, memory, held);
        release(memory);
    }
    return larger;
}

static char *copy_text(const char *text)
{
    size_t size = strlen(text) + 1;
    char *copy = allocate(size);

    return copy ? memcpy(copy, text, size) : NULL;
}

CURLcode block_cache_start_libcurl(void)
{
    return curl_global_init_mem(CURL_GLOBAL_DEFAULT, allocate, release, reallocate, copy_text,
                                allocate_zeroed);
}

void block_cache_empty(void)
{
    for (size_t rank = 0; rank < RANKS; rank++) {
        while (cache.kept[rank]) {
            block *first = cache.kept[rank];

            cache.kept[rank] = first->next;
            free(first);
        }
    }
    cache.bytes = 0;
}

void block_cache_hold(void)
{
    cache.holds++;
}

void block_cache_release(void)
{
    if (--cache.holds == 0) {
        block_cache_empty();
    }
}
