#include "server/arena.h"

#ifdef __has_feature
#define HAS_ADDRESS_SANITIZER __has_feature(address_sanitizer)
#elif defined __SANITIZE_ADDRESS__
#define HAS_ADDRESS_SANITIZER 1
#else
#define HAS_ADDRESS_SANITIZER 0
#endif

enum {
    SHARED_ROOM = 4096,
    MAX_SPARE = 64,
};

/* What is past `used` is always zero. */
struct arena_block {
    arena_block *next;
    size_t room, used;
    bool is_shared;
    _Alignas(max_align_t) uint8_t data[];
};

/* A writer's block, so that a large one counts against server.max_buffer_bytes. */
static arena_block *new_block(size_t room, bool is_shared)
{
    wire_writer space = memory_writer(sizeof(arena_block) + room);
    arena_block *block = (arena_block *)space.data;

    wire_write_zeros(&space, space.capacity);
    block->room = room;
    block->is_shared = is_shared;
    return block;
}

static void free_block(arena_block *block)
{
    memory_writer_free(&(wire_writer){.data = (uint8_t *)block,
                                      .capacity = sizeof *block + block->room,
                                      .length = sizeof *block + block->used});
}

static arena_block *shared_block(arena_pool *pool)
{
    arena_block *block = pool->blocks;

    if (!block) {
        return new_block(SHARED_ROOM, true);
    }
    pool->blocks = block->next;
    pool->count--;
    return block;
}

/* The sanitizer can see an overrun only if each piece has a block to itself. */
void *arena_take(arena *memory, arena_pool *pool, size_t size)
{
    bool shares = !HAS_ADDRESS_SANITIZER && size <= SHARED_ROOM / 2;
    size_t unit = shares ? _Alignof(max_align_t) : 1;
    size_t needed = (size + unit - 1) / unit * unit;
    arena_block *block = shares ? memory->blocks : NULL;

    while (block && !(block->is_shared && needed <= block->room - block->used)) {
        block = block->next;
    }
    if (!block) {
        block = shares ? shared_block(pool) : new_block(needed, false);
        block->next = memory->blocks;
        memory->blocks = block;
    }
    block->used += needed;
    return block->data + block->used - needed;
}

void arena_free(arena *memory, arena_pool *pool)
{
    for (arena_block *block; (block = memory->blocks);) {
        memory->blocks = block->next;
        if (block->is_shared && pool->count < MAX_SPARE) {
            odoh_wipe(block->data, block->used);
            block->used = 0;
            block->next = pool->blocks;
            pool->blocks = block;
            pool->count++;
        } else {
            free_block(block);
        }
    }
}

void arena_pool_free(arena_pool *pool)
{
    while (pool->blocks) {
        free_block(shared_block(pool));
    }
}
