#include "forward/key_mirror.h"

#include "base/memory.h"

#include <pthread.h>
#include <uv.h>

typedef struct {
    url_authority authority;
    char *path;
    bool listed;
    uint64_t stored;
    mirrored_key key;
} entry;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static entry *entries[2 * KEY_MIRROR_ENTRIES];
static size_t count;

uint64_t key_mirror_now(void)
{
    return uv_hrtime() / 1000000000;
}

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

/* The oldest goes first, whatever its max-age, which is the target's to choose. */
static entry *make_room(bool listed, uint64_t now)
{
    entry *oldest = NULL;
    size_t alike = 0;

    for (size_t i = 0; i < count; i++) {
        if (entries[i]->listed == listed) {
            alike++;
            oldest = oldest && oldest->stored <= entries[i]->stored ? oldest : entries[i];
        }
    }
    if (alike < KEY_MIRROR_ENTRIES) {
        entries[count] = memory_new(1, sizeof(entry));
        entries[count]->listed = listed;
        return entries[count++];
    }
    return is_protected(oldest, now) ? NULL : oldest;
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

bool key_mirror_store(const url_parts *url, bool listed, uint64_t now, uint32_t max_age,
                      mirrored_key *key)
{
    uint64_t life = max_age < KEY_MIRROR_MIN_LIFE   ? KEY_MIRROR_MIN_LIFE
                    : max_age > KEY_MIRROR_MAX_LIFE ? KEY_MIRROR_MAX_LIFE
                                                    : max_age;

    pthread_mutex_lock(&lock);
    entry *slot = find(url);

    if (is_live(slot, now)) {
        *key = slot->key;
    } else if (slot || (slot = make_room(listed, now))) {
        key->expires = now + life;
        free(slot->path);
        *slot = (entry){url->authority, memory_text(url->path), slot->listed, now, *key};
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
