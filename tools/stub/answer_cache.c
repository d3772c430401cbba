/* A balanced tree, since whoever can make a browser ask for names could fill one chain of a hash.
 */
#include "answer_cache.h"

#include "base/memory.h"
#include "stub_clock.h"

#include <search.h>

typedef struct {
    odoh_bytes key; /* first, so that the tree can compare an entry with a key */
    list_link link;
    dns_reply reply;
    uint64_t stored_at;
    uint32_t lifetime, size;
    bool is_local;
    uint8_t bytes[];
} entry;

static void evict(answer_cache *cache, entry *old)
{
    tdelete(old, &cache->tree, message_compare_keys);
    list_remove(&cache->by_use, &old->link);
    cache->count--;
    cache->bytes -= old->size;
    memory_free_secret(old);
}

static entry *find(answer_cache *cache, odoh_bytes key)
{
    entry **node = tfind(&key, &cache->tree, message_compare_keys);

    return node ? *node : NULL;
}

static odoh_bytes keep(wire_writer *bytes, odoh_bytes part)
{
    size_t start = bytes->length;

    wire_write_bytes(bytes, part);
    return wire_written_since(bytes, start);
}

/* Without the padding, which is most of a short answer. */
static entry *copy_of(odoh_bytes key, const dns_reply *reply)
{
    uint8_t buffer[256];
    wire_writer errors = wire_writer_of(buffer, sizeof buffer);

    message_write_extended_errors(&errors, &reply->opt, sizeof buffer);

    size_t size = key.length + reply->records.length + reply->later.length + errors.length;
    entry *made = memory_new(1, sizeof *made + size);
    wire_writer bytes = wire_writer_of(made->bytes, size);

    made->size = (uint32_t)size;
    made->key = keep(&bytes, key);
    made->reply = *reply;
    made->reply.records = keep(&bytes, reply->records);
    made->reply.later = keep(&bytes, reply->later);
    made->reply.opt.options = keep(&bytes, wire_written(&errors));
    return made;
}

void cache_store(answer_cache *cache, odoh_bytes key, const dns_reply *reply, uint16_t type,
                 bool is_local, uint64_t now)
{
    uint32_t lifetime = cache->capacity > 0 ? message_lifetime(reply, type) : 0;
    size_t room = cache->capacity * CACHE_BYTES_PER_ENTRY + DNS_MAX_MESSAGE;

    if (lifetime == 0) {
        return;
    }
    entry *added = copy_of(key, reply);
    entry *old = find(cache, key);

    if (old) {
        evict(cache, old);
    }
    while (cache->by_use.last &&
           (cache->count == cache->capacity || cache->bytes + added->size > room)) {
        evict(cache, LIST_ITEM(cache->by_use.last, entry, link));
    }
    added->stored_at = now;
    added->lifetime = lifetime;
    added->is_local = is_local;
    if (!tsearch(added, &cache->tree, message_compare_keys)) {
        memory_free_secret(added);
        return;
    }
    list_add_first(&cache->by_use, &added->link);
    cache->count++;
    cache->bytes += added->size;
}

const dns_reply *cache_find(answer_cache *cache, odoh_bytes key, uint64_t now, uint32_t *age)
{
    entry *found = find(cache, key);

    if (!found) {
        return NULL;
    }
    if (now - found->stored_at >= SECONDS(found->lifetime)) {
        evict(cache, found);
        return NULL;
    }
    list_remove(&cache->by_use, &found->link);
    list_add_first(&cache->by_use, &found->link);
    *age = (uint32_t)((now - found->stored_at) / SECONDS(1));
    return &found->reply;
}

static void forget(answer_cache *cache, bool all)
{
    for (list_link *link = cache->by_use.first; link;) {
        entry *each = LIST_ITEM(link, entry, link);

        link = link->next;
        if (all || each->is_local) {
            evict(cache, each);
        }
    }
}

void cache_forget_local(answer_cache *cache)
{
    forget(cache, false);
}

void cache_clear(answer_cache *cache)
{
    forget(cache, true);
}
