/* Answers that are still good, by the keys of messages.h. The one unused longest makes room. */
#ifndef ODOH_STUB_ANSWER_CACHE_H
#define ODOH_STUB_ANSWER_CACHE_H

#include "base/list.h"
#include "messages.h"

enum {
    CACHE_BYTES_PER_ENTRY = 1024 /* on average, so that huge answers cannot fill the memory */
};

/* Zeroed but for `capacity`, it is empty. */
typedef struct {
    size_t capacity, count, bytes;
    void *tree;
    linked_list by_use;
} answer_cache;

/* Keeps a copy, if the reply may be kept. `is_local` says that a local zone's resolver gave it. */
void cache_store(answer_cache *cache, odoh_bytes key, const dns_reply *reply, uint16_t type,
                 bool is_local, uint64_t now);

/* NULL if there is none. The reply lasts until the next call, and is `age` seconds old. */
const dns_reply *cache_find(answer_cache *cache, odoh_bytes key, uint64_t now, uint32_t *age);

/* On another network, the same addresses are other resolvers. */
void cache_forget_local(answer_cache *cache);

void cache_clear(answer_cache *cache);

#endif
