#include "answer/key_store.h"

#include "answer/key_traces.h"
#include "base/log.h"
#include "server/metrics.h"

#include <pthread.h>
#include <sys/stat.h>
#include <time.h>

struct key_store {
    const char *path;
    key_needs needs;
    struct stat seen; /* the main thread's, as is could_serve */
    bool could_serve;

    pthread_mutex_t lock;
    atomic_uint version;
    key_file file;
    bool followed; /* whether `file` is what the path holds */
    failure why_not_followed;

    /* A shallow copy that follows the clock, so that a file that is never advanced is not walked
     * from its start for each new period. The original serves a clock that is set back. */
    key_file walked;
    int64_t walked_to;
};

bool key_store_serves(const key_store *store, key_chain_id chain)
{
    return store->needs.chains & KEY_CHAIN_BIT(chain);
}

static bool covers_now(const key_store *store, const key_file *file, failure *why)
{
    for (key_chain_id chain = 0; chain < KEY_CHAINS; chain++) {
        if (key_store_serves(store, chain) &&
            !key_file_covers(file, chain, time(NULL), store->path, why)) {
            return false;
        }
    }
    return true;
}

static bool meets_needs(const key_store *store, const key_file *file, failure *why)
{
    if (store->needs.secret && !file->secret) {
        return fail(why, "%s is a public schedule, but this handler needs the secret key file",
                    store->path);
    }
    return (!store->needs.hybrid || key_file_gives_hybrid(file, store->path, why)) &&
           covers_now(store, file, why);
}

static bool load(key_store *store, failure *why)
{
    key_file file = {0};
    bool usable = key_file_read(&file, store->path, why) && meets_needs(store, &file, why);

    pthread_mutex_lock(&store->lock);
    store->followed = usable;
    if (usable) {
        key_file_free(&store->file);
        store->file = store->walked = file;
        store->version++;
        odoh_wipe(&file, sizeof file);
    } else {
        store->why_not_followed = *why;
        key_file_free(&file);
    }
    pthread_mutex_unlock(&store->lock);
    return usable;
}

/* The change time also covers a file whose owner or mode has changed. */
static bool has_changed(key_store *store)
{
    struct stat before = store->seen;
    struct stat *now = &store->seen;

    if (stat(store->path, now) != 0) {
        *now = (struct stat){0};
    }
    return now->st_ino != before.st_ino || now->st_dev != before.st_dev ||
           now->st_size != before.st_size || now->st_ctim.tv_sec != before.st_ctim.tv_sec ||
           now->st_ctim.tv_nsec != before.st_ctim.tv_nsec;
}

key_store *key_store_open(const char *path, key_needs needs, failure *why)
{
    key_store *store = memory_new(1, sizeof *store);

    store->path = path;
    store->needs = needs;
    store->could_serve = true;
    pthread_mutex_init(&store->lock, NULL);
    has_changed(store);
    if (!load(store, why)) {
        key_store_close(store);
        return NULL;
    }
    return store;
}

void key_store_close(void *shared)
{
    key_store *store = shared;

    key_file_free(&store->file);
    pthread_mutex_destroy(&store->lock);
    memory_free_secret(store);
}

bool key_store_is_exposed(const key_store *store)
{
    return store->file.secret && store->seen.st_mode & S_IROTH;
}

/* A file that failed is tried again though it has not changed, since the cause may have been the
 * clock or a shortage of descriptors. */
void key_store_follow(void *shared)
{
    key_store *store = shared;
    bool changed = has_changed(store);
    failure why;

    if (changed || !store->followed) {
        if (load(store, &why)) {
            log_line(LOG_LEVEL_INFO, "read the changed key file %s", store->path);
        } else if (changed) {
            log_limited(LOG_LEVEL_ERROR, "%s; the old keys stay in use", why.text);
        }
        key_traces_wipe();
    }
    bool can_serve = key_store_is_healthy(store, HEALTH_CAN_SERVE, &why);

    if (!can_serve && store->could_serve) {
        log_line(LOG_LEVEL_ERROR, "%s", why.text);
    }
    store->could_serve = can_serve;
}

/* The old keys still serve, so a bad file handed to every node takes none out of service. */
bool key_store_is_healthy(void *shared, health_question question, failure *why)
{
    key_store *store = shared;

    pthread_mutex_lock(&store->lock);
    bool healthy = question == HEALTH_CAN_SERVE || store->followed
                       ? covers_now(store, &store->file, why)
                       : fail(why, "the key file is not followed, and the old keys stay in use: %s",
                              store->why_not_followed.text);

    pthread_mutex_unlock(&store->lock);
    return healthy;
}

/* With the lock held. */
static const key_file *walk_to(key_store *store, key_chain_id chain, int64_t now)
{
    if (now < store->walked_to) {
        store->walked = store->file;
    }
    store->walked_to = now;
    key_chain_advance(&store->walked.chains[chain], now);
    return &store->walked;
}

unsigned key_store_version(const key_store *store)
{
    return store->version;
}

unsigned key_store_build_ring(key_store *store, key_ring *ring, key_chain_id chain, int64_t now)
{
    pthread_mutex_lock(&store->lock);
    key_ring_build(ring, walk_to(store, chain, now), chain, now);
    ring->offers_hybrid = store->needs.hybrid;
    unsigned version = store->version;

    pthread_mutex_unlock(&store->lock);
    return version;
}

/* It has 48 bits, which Prometheus's floating-point numbers hold exactly. */
static void write_fingerprint(key_store *store, key_chain_id chain, int64_t now,
                              wire_writer *output)
{
    const key_file *file = walk_to(store, chain, now);
    uint8_t digest[HPKE_MAX_HASH];
    hpke_key_pair pair;
    uint8_t key_id;

    if (key_file_derive(file, chain, key_period_at(&file->chains[chain], now), &pair, &key_id)) {
        hkdf_hash(hpke_kdf_find(HPKE_HKDF_SHA256), hpke_public_key(&pair), digest);
        wire_reader number = wire_reader_of(odoh_bytes_of(digest, sizeof(uint64_t)));

        metrics_sample(output, "odoh_key_fingerprint{chain=\"%s\"} %llu", key_chain_names[chain],
                       (unsigned long long)(wire_read_u64(&number) >> 16));
        odoh_wipe(&pair, sizeof pair);
        key_traces_wipe();
    }
}

static int64_t schedule_end(const key_store *store)
{
    int64_t end = INT64_MAX;

    for (key_chain_id chain = 0; chain < KEY_CHAINS; chain++) {
        int64_t until = key_chain_listed_until(&store->file.chains[chain]);

        end = key_store_serves(store, chain) && until < end ? until : end;
    }
    return end;
}

void key_store_write_metrics(void *shared, wire_writer *output)
{
    key_store *store = shared;
    int64_t now = time(NULL);

    pthread_mutex_lock(&store->lock);
    metrics_describe(output, "odoh_key_period", "gauge", "The number of the current key's period.");
    for (key_chain_id chain = 0; chain < KEY_CHAINS; chain++) {
        if (key_store_serves(store, chain)) {
            metrics_sample(output, "odoh_key_period{chain=\"%s\"} %lld", key_chain_names[chain],
                           (long long)key_period_at(&store->file.chains[chain], now));
        }
    }
    metrics_describe(output, "odoh_key_fingerprint", "gauge",
                     "A number from the current public key, equal on nodes that agree.");
    for (key_chain_id chain = 0; chain < KEY_CHAINS; chain++) {
        if (key_store_serves(store, chain)) {
            write_fingerprint(store, chain, now, output);
        }
    }
    metrics_describe(output, "odoh_key_file_followed", "gauge",
                     "Whether the keys in use are those of the file on disk.");
    metrics_sample(output, "odoh_key_file_followed %d", store->followed);
    if (!store->file.secret) {
        metrics_describe(output, "odoh_key_schedule_end_seconds", "gauge",
                         "The Unix time at which the public schedule runs out.");
        metrics_sample(output, "odoh_key_schedule_end_seconds %lld",
                       (long long)schedule_end(store));
    }
    pthread_mutex_unlock(&store->lock);
}
