#include "path_set.h"

#include "base/log.h"
#include "path_health.h"
#include "path_keys.h"

/* The loop's clock stands still in a suspend, so no wait is trusted for longer. */
#define LONGEST_WAIT SECONDS(1)

static bool wants_key(const stub_path *each, const key_server *server)
{
    return each->server == server && each->keys.is_wanted && !each->is_retired;
}

/* One that is being checked counts, or a server could refuse one query on two paths at once. */
static bool has_other_that_works(const path_set *set, const stub_path *self)
{
    FOR_EACH_PATH (other, &set->ground) {
        if (other != self && !other->is_retired && other->state != PATH_DOWN &&
            other->state != PATH_DECLINING) {
            return true;
        }
    }
    return false;
}

/* Queries wait for the fetch rather than fail. */
static void hurry(path_set *set, const stub_path *self, uint64_t now)
{
    bool follows_refusal = false;

    if (!timing_hurry(&self->server->timing, now)) {
        return;
    }
    FOR_EACH_PATH (each, &set->ground) {
        if (wants_key(each, self->server) && !path_takes_queries(each)) {
            follows_refusal |= each->keys.is_refused;
            each->state = PATH_CHECKING;
            each->probe_at = each->keys.failing_since = 0;
        }
    }
    if (follows_refusal && !self->keys.from_dns && !set->ground.settings->key_tunnel) {
        log_line(LOG_LEVEL_WARNING,
                 "no other path works, so the key of %s is fetched at once; it can tell who sent "
                 "the query that it refused",
                 site_authority(&self->way.server.authority).text);
    }
}

/* Through a tunnel the server learns nothing from a fetch, so there is no reason to wait. */
static void weigh_wants(path_set *set, stub_path *self, uint64_t now)
{
    bool is_hidden = set->ground.settings->key_tunnel && !self->keys.from_dns;
    size_t wanting = 0;

    FOR_EACH_PATH (each, &set->ground) {
        wanting += wants_key(each, self->server);
    }
    timing_note_want(&self->server->timing, wanting, now);
    if (self->keys.is_wanted && !path_takes_queries(self) &&
        (is_hidden || !has_other_that_works(set, self))) {
        hurry(set, self, now);
    }
}

/* Returns when it is next needed. */
static uint64_t tend_keys(path_set *set, uint64_t now)
{
    uint64_t next = CLOCK_NEVER;

    FOR_EACH_PATH (each, &set->ground) {
        if (!each->is_retired) {
            weigh_wants(set, each, now);
        }
    }
    FOR_EACH_PAIRING (each, set) {
        next = clock_least(next, pairing_tend(each, now));
    }
    FOR_EACH_PATH (each, &set->ground) {
        next = clock_least(next, each->is_retired ? CLOCK_NEVER : keys_tend(each, now));
    }
    return next;
}

static void free_unused(path_set *set)
{
    for (list_link *link = set->ground.paths.first; link;) {
        stub_path *each = LIST_ITEM(link, stub_path, link);

        link = link->next;
        if (each->users == 0) {
            path_free(each);
        }
    }
    if (set->ground.uplink) {
        uplink_close_unused(set->is_closing ? &set->ground.uplink : &set->ground.uplink->older);
    }
}

static void on_closed(uv_handle_t *timer)
{
    path_set *set = timer->data;

    for (list_link *link = set->pairings.first, *next; link; link = next) {
        next = link->next;
        free(LIST_ITEM(link, pairing, link));
    }
    set->watcher.on_closed(set->watcher.context);
}

static void put_off_fetches(path_set *set, uint64_t now)
{
    FOR_EACH_PATH (each, &set->ground) {
        if (each->server->has_key) {
            timing_note_suspend(&each->server->timing, now);
        }
    }
}

static void tend(uv_timer_t *timer)
{
    path_set *set = timer->data;
    bool has_slept = clock_has_slept(&set->slept);
    uint64_t now = clock_now();
    uint64_t next = CLOCK_NEVER;

    free_unused(set);
    if (set->is_closing) {
        if (!set->ground.uplink && !set->ground.paths.first) {
            uv_close((uv_handle_t *)timer, on_closed);
        }
        return;
    }
    if (has_slept) {
        put_off_fetches(set, now);
    }
    /* A step may end at once. Probes and queries are to see only what comes of it all. */
    do {
        set->ground.has_changed = false;
        next = tend_keys(set, now);
    } while (set->ground.has_changed);
    FOR_EACH_PATH (each, &set->ground) {
        next = clock_least(next, each->is_retired ? CLOCK_NEVER : health_tend(each, now));
    }
    if (!set->ground.has_changed) {
        uv_timer_start(timer, tend, clock_within(next - clock_least(next, now), 1, LONGEST_WAIT),
                       0);
    }
    set->watcher.on_change(set->watcher.context);
}

bool paths_open(path_set *set, uv_loop_t *loop, const config_stub *settings,
                const bootstrap_list *resolvers, const path_set *previous, path_watcher watcher,
                failure *why)
{
    *set = (path_set){.ground = {.settings = settings, .tend = tend}, .watcher = watcher};
    uv_timer_init(loop, &set->ground.tending);
    set->ground.tending.data = set;
    ground_note_change(&set->ground);
    if (pairings_of_settings(&set->pairings, &set->ground, why)) {
        set->ground.uplink =
            uplink_open(loop, settings, resolvers, previous ? previous->ground.uplink : NULL, why);
    }
    return set->ground.uplink != NULL;
}

void paths_close(path_set *set)
{
    FOR_EACH_PAIRING (each, set) {
        pairing_retire(each);
    }
    set->is_closing = true;
    ground_note_change(&set->ground);
}

static void renew_uplink(path_set *set, const bootstrap_list *resolvers)
{
    uplink *old = set->ground.uplink;
    failure why;

    network_forget(old->net);
    if (!bootstrap_same(&old->resolvers, resolvers)) {
        uplink *next = uplink_open(old->net->loop, set->ground.settings, resolvers, old, &why);

        if (next) {
            next->older = old;
            set->ground.uplink = next;
        } else {
            log_line(LOG_LEVEL_ERROR, "the system's new resolvers cannot be used: %s", why.text);
        }
    }
}

static void retry_now(stub_path *self, uint64_t now)
{
    key_timing *timing = &self->server->timing;

    path_begin_epoch(self);
    if (self->state != PATH_UP && self->state != PATH_STARTING) {
        self->probe_at = self->failing_since = 0;
    }
    if (!self->keys.has_key) {
        self->state = self->state == PATH_DOWN ? PATH_CHECKING : self->state;
        self->keys.check_at = self->keys.failing_since = 0;
    }
    if (!self->server->has_key && timing->failing_since) {
        timing->renew_at = timing->failing_since = now;
    }
}

void paths_reconnect(path_set *set, const bootstrap_list *resolvers)
{
    uint64_t now = clock_now();

    renew_uplink(set, resolvers);
    FOR_EACH_PATH (each, &set->ground) {
        retry_now(each, now);
    }
    FOR_EACH_PAIRING (each, set) {
        if (each->has_failed) {
            each->plan_at = each->failing_since = 0;
        }
    }
    ground_note_change(&set->ground);
}

bool paths_are_undecided(const path_set *set)
{
    FOR_EACH_PATH (each, &set->ground) {
        if (!each->is_retired && (each->state == PATH_STARTING || each->state == PATH_CHECKING)) {
            return true;
        }
    }
    FOR_EACH_PAIRING (each, set) {
        if (each->count == 0 && !each->failing_since) {
            return true;
        }
    }
    return false;
}

bool paths_lack_resolver(const path_set *set)
{
    FOR_EACH_PAIRING (each, set) {
        if (set->ground.uplink->resolvers.count == 0 && pairing_needs_resolver(each)) {
            return true;
        }
    }
    return false;
}
