#include "answer/served_keys.h"

#include "base/log.h"

#include <pthread.h>
#include <sys/stat.h>
#include <time.h>

typedef struct {
    const char *path;
    unsigned chains;
    bool needs_secret;
    struct stat seen; /* the main thread's, as is was_healthy */
    bool was_healthy;

    pthread_mutex_t lock;
    atomic_uint version;
    key_file file;

    /* A shallow copy that follows the clock, so that a file that is never advanced is not walked
     * from its start for each new period. The original serves a clock that is set back. */
    key_file walked;
    int64_t walked_to;
} key_store;

/* A worker's own rings, so that a request takes no lock. */
typedef struct {
    key_store *store;
    unsigned versions[KEY_CHAINS];
    key_ring rings[KEY_CHAINS];
} key_view;

unsigned served_keys_of_target(const config_settings *settings)
{
    unsigned chains = KEY_CHAIN_BIT(KEY_CHAIN_ODOH);

    for (size_t i = 0; i < ODOH_COUNT(config_draft_names); i++) {
        if (settings->target.drafts & 1U << i) {
            const odoh_dialect *dialect = odoh_dialect_find(odoh_text(config_draft_names[i]));

            chains |= KEY_CHAIN_BIT(key_chain_of(dialect));
        }
    }
    return chains;
}

static bool covers_now(const key_store *store, const key_file *file, failure *why)
{
    for (key_chain_id chain = 0; chain < KEY_CHAINS; chain++) {
        if (store->chains & KEY_CHAIN_BIT(chain) &&
            !key_file_covers(file, chain, time(NULL), store->path, why)) {
            return false;
        }
    }
    return true;
}

static bool load(key_store *store, failure *why)
{
    key_file file;

    if (!key_file_read(&file, store->path, why)) {
        return false;
    }
    bool usable = (file.secret || !store->needs_secret ||
                   fail(why, "%s is a public schedule, but this handler needs the secret key file",
                        store->path)) &&
                  covers_now(store, &file, why);

    if (!usable) {
        key_file_free(&file);
        return false;
    }
    pthread_mutex_lock(&store->lock);
    key_file_free(&store->file);
    store->file = store->walked = file;
    store->version++;
    pthread_mutex_unlock(&store->lock);
    odoh_wipe(&file, sizeof file);
    return true;
}

static bool is_healthy(void *shared, health_question question, failure *why)
{
    key_store *store = shared;

    (void)question;
    pthread_mutex_lock(&store->lock);
    bool healthy = covers_now(store, &store->file, why);

    pthread_mutex_unlock(&store->lock);
    return healthy;
}

/* The change time also covers a file whose owner or mode was put right. */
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

static void tick(void *shared)
{
    key_store *store = shared;
    failure why;

    if (has_changed(store)) {
        if (load(store, &why)) {
            log_line(LOG_LEVEL_INFO, "read the changed key file %s", store->path);
        } else {
            log_limited(LOG_LEVEL_ERROR, "%s; the old keys stay in use", why.text);
        }
    }
    bool healthy = is_healthy(store, HEALTH_CAN_SERVE, &why);

    if (!healthy && store->was_healthy) {
        log_line(LOG_LEVEL_ERROR, "%s", why.text);
    }
    store->was_healthy = healthy;
}

static void write_metrics(void *shared, wire_writer *output)
{
    key_store *store = shared;

    metrics_describe(output, "odoh_key_period", "gauge", "The number of the current key's period.");
    pthread_mutex_lock(&store->lock);
    for (key_chain_id chain = 0; chain < KEY_CHAINS; chain++) {
        if (store->chains & KEY_CHAIN_BIT(chain)) {
            metrics_sample(output, "odoh_key_period{chain=\"%s\"} %lld", key_chain_names[chain],
                           (long long)key_period_at(&store->file.chains[chain], time(NULL)));
        }
    }
    pthread_mutex_unlock(&store->lock);
}

static void close_store(void *shared)
{
    key_store *store = shared;

    key_file_free(&store->file);
    pthread_mutex_destroy(&store->lock);
    memory_free_secret(store);
}

static void *attach(void *shared, uv_loop_t *loop)
{
    key_view *view = memory_new(1, sizeof *view);

    (void)loop;
    view->store = shared;
    return view;
}

static void detach(void *local)
{
    key_view *view = local;

    for (key_chain_id chain = 0; chain < KEY_CHAINS; chain++) {
        key_ring_free(&view->rings[chain]);
    }
    free(view);
}

static const service_part part = {
    .close = close_store,
    .tick = tick,
    .is_healthy = is_healthy,
    .write_metrics = write_metrics,
    .attach = attach,
    .detach = detach,
};

bool served_keys_open(service *opened, unsigned chains, bool needs_secret, failure *why)
{
    key_store *store = memory_new(1, sizeof *store);

    store->path = opened->settings.key_file;
    store->chains = chains;
    store->needs_secret = needs_secret;
    store->was_healthy = true;
    pthread_mutex_init(&store->lock, NULL);
    service_add(opened, &part, store);
    has_changed(store);
    if (!load(store, why)) {
        return false;
    }
    if (store->file.secret && store->seen.st_mode & S_IROTH && !opened->is_cgi) {
        log_line(LOG_LEVEL_WARNING, "every user can read the key file; run chmod o-r %s",
                 store->path);
    }
    return true;
}

const key_ring *served_keys(request *current, key_chain_id chain)
{
    key_view *view = instance_part(current->instance, &part);
    key_store *store = view->store;
    key_ring *ring = &view->rings[chain];
    int64_t now = time(NULL);

    if (!(store->chains & KEY_CHAIN_BIT(chain))) {
        return NULL;
    }
    if (view->versions[chain] != store->version || now < ring->valid_from ||
        now >= ring->valid_until) {
        key_ring_free(ring);
        pthread_mutex_lock(&store->lock);
        if (now < store->walked_to) {
            store->walked = store->file;
        }
        store->walked_to = now;
        key_chain_advance(&store->walked.chains[chain], now);
        key_ring_build(ring, &store->walked, chain, now);
        view->versions[chain] = store->version;
        pthread_mutex_unlock(&store->lock);
    }
    return ring;
}
