/* Memory that is handed out bit by bit, and wiped and given back all at once. */
#ifndef ODOH_SERVER_ARENA_H
#define ODOH_SERVER_ARENA_H

#include "base/memory.h"

typedef struct arena_block arena_block;

/* Starts zeroed. */
typedef struct {
    arena_block *blocks;
} arena;

/* One thread's spare blocks, so that an ordinary request never reaches malloc. Starts zeroed. */
typedef struct {
    arena_block *blocks;
    size_t count;
} arena_pool;

/* Zeroed, and aligned for any type. */
ODOH_ALLOCATOR void *arena_take(arena *memory, arena_pool *pool, size_t size);

void arena_free(arena *memory, arena_pool *pool);
void arena_pool_free(arena_pool *pool);

#endif
