#include "upstream/key_mirror.h"

#include "config/memory.h"

#include <pthread.h>

typedef struct {
    url_authority authority;
    char *path;
    uint64_t stored;
    mirrored_key key;
} entry;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static entry *entries[KEY_MIRROR_ENTRIES];
static size_t count;

static entry *find(const url_parts *url)
{
    for (size_t i = 0; i < count; i++) {
        if (url_same_authority(&entries[i]->authority, &url->authority) &&
            odoh_equal(odoh_text(entries[i]->path), url->path)) {
            return entries[i];
        }
    }
    return NULL;
}

/* The clock counts whole seconds, so one more makes sure of the minimum. */
static bool is_protected(const entry *candidate, uint64_t now)
{
    return now <= candidate->stored + KEY_MIRROR_MIN_LIFE;
}

static bool is_live(const entry *candidate, uint64_t now)
{
    return candidate && (is_protected(candidate, now) || now < candidate->key.expires);
}

static entry *make_room(uint64_t now)
{
    if (count < KEY_MIRROR_ENTRIES) {
        return entries[count++] = memory_new(1, sizeof(entry));
    }
    entry *first_to_expire = NULL;

    for (size_t i = 0; i < count; i++) {
        if (!is_protected(entries[i], now) &&
            (!first_to_expire || entries[i]->key.expires < first_to_expire->key.expires)) {
            first_to_expire = entries[i];
        }
    }
    return first_to_expire;
}

bool key_mirror_find(const url_parts *url, uint64_t now, mirrored_key *key)
{
    pthread_mutex_lock(&lock);
    const entry *found = find(url);
    bool live = is_live(found, now);

    if (live) {
        *key = found->key;
    }
    pthread_mutex_unlock(&lock);
    return live;
}

bool key_mirror_store(const url_parts *url, uint64_t now, uint32_t max_age, mirrored_key *key)
{
    uint64_t life = max_age < KEY_MIRROR_MIN_LIFE   ? KEY_MIRROR_MIN_LIFE
                    : max_age > KEY_MIRROR_MAX_LIFE ? KEY_MIRROR_MAX_LIFE
                                                    : max_age;

    pthread_mutex_lock(&lock);
    entry *slot = find(url);

    if (is_live(slot, now)) {
        *key = slot->key;
    } else if (slot || (slot = make_room(now))) {
        key->expires = now + life;
        free(slot->path);
        *slot = (entry){url->authority, memory_text(url->path), now, *key};
    }
    pthread_mutex_unlock(&lock);
    return slot != NULL;
}

void key_mirror_doubt(const url_authority *authority, uint64_t now)
{
    pthread_mutex_lock(&lock);
    for (size_t i = 0; i < count; i++) {
        if (url_same_authority(&entries[i]->authority, authority) &&
            !is_protected(entries[i], now)) {
            entries[i]->key.expires = 0;
        }
    }
    pthread_mutex_unlock(&lock);
}
