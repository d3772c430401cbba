#include "serving.h"

#include "answering.h"
#include "base/log.h"
#include "base/process.h"
#include "listeners.h"
#include "network_watch.h"

#include <errno.h>
#include <sys/resource.h>

enum {
    TIDY_INTERVAL_MS = 2000,
    LEAST_BURST = 64, /* queries in flight */
    STOP_INTERVAL_MS = 10,
    STOP_MARGIN_MS = 1000, /* for the last answers to be written */
};

typedef struct {
    uv_loop_t *loop;
    const char *config_file;
    answerer *current;
    listener_set listeners;
    network_watch watch;
    uv_poll_t orders;
    uv_timer_t tidying, stopping;
    size_t burst;
    uint64_t stop_by; /* 0 until it is told to stop */
} stub;

typedef struct {
    const listener_set *listeners;
    const config_hosts *listen;
} own_sockets;

static bool is_own(const void *context, const url_authority *address)
{
    const own_sockets *own = context;

    return listeners_receive(own->listeners, own->listen, address);
}

static void find_resolvers(bootstrap_list *found, const stub *self, const config_stub *settings)
{
    own_sockets own = {&self->listeners, &settings->listen};

    bootstrap_find(found, settings, (own_addresses){is_own, &own});
}

/* It is no error, since the network that is still to come may bring one. */
static void warn_if_no_resolver(const answerer *opened)
{
    if (paths_lack_resolver(&opened->paths)) {
        log_line(LOG_LEVEL_WARNING, "there is no resolver but the stub itself to ask about the "
                                    "routes' hosts; set stub.bootstrap or stub.addresses");
    }
}

static answerer *open_answerer(const stub *self, failure *why)
{
    config_settings settings;
    bootstrap_list resolvers;

    if (!config_read(&settings, self->config_file, why)) {
        return NULL;
    }
    if (!self->current) {
        log_set_level(settings.server.log_level);
    }
    find_resolvers(&resolvers, self, &settings.stub);
    answerer *opened = answerer_open(self->loop, &settings, &resolvers, self->current, why);

    if (opened) {
        warn_if_no_resolver(opened);
    }
    return opened;
}

/* If it fails, nothing has changed. */
static bool configure(stub *self, failure *why)
{
    answerer *next = open_answerer(self, why);

    if (!next) {
        return false;
    }
    if (!listeners_update(&self->listeners, &next->settings.stub.listen, why)) {
        answerer_close(next);
        return false;
    }
    if (self->current) {
        answerer_close(self->current);
    }
    self->current = next;
    self->listeners.connections.settings = &next->settings.stub;
    log_set_level(next->settings.server.log_level);
    listeners_announce(&self->listeners);
    return true;
}

static void take_query(void *context, const asker *from, odoh_bytes query)
{
    const stub *self = context;

    answerer_take(self->current, from, query);
}

static void on_network_event(void *context, unsigned events)
{
    const stub *self = context;
    answerer *current = self->current;
    bootstrap_list resolvers;

    find_resolvers(&resolvers, self, &current->settings.stub);
    bool has_new_resolvers = !bootstrap_same(&resolvers, &current->paths.ground.uplink->resolvers);

    if (events == WATCH_RESOLVER_FILES && !has_new_resolvers) {
        return;
    }
    log_line(LOG_LEVEL_INFO, "%s; connecting afresh",
             events & WATCH_SUSPEND ? "the machine has slept, or its clock was set"
                                    : "the network has changed");
    cache_forget_local(&current->cache);
    paths_reconnect(&current->paths, &resolvers);
    if (has_new_resolvers) {
        warn_if_no_resolver(current);
    }
}

static void tidy(uv_timer_t *timer)
{
    stub *self = timer->data;
    size_t peak = answerer_take_peak();

    if (self->burst >= LEAST_BURST && peak < self->burst / 4) {
        self->burst = 0;
        memory_give_back();
    }
    self->burst = peak > self->burst ? peak : self->burst;
}

/* Only askers are waited for. Keys and probes are of no more use. */
static void stop_if_done(uv_timer_t *timer)
{
    const stub *self = timer->data;

    if ((answerer_waiting() == 0 && self->listeners.connections.count == 0) ||
        uv_now(self->loop) >= self->stop_by) {
        uv_stop(self->loop);
    }
}

static void stop(stub *self)
{
    log_line(LOG_LEVEL_INFO, "stopping");
    process_notify("STOPPING=1");
    listeners_close(&self->listeners);
    self->stop_by = uv_now(self->loop) + self->current->settings.stub.timeout_ms + STOP_MARGIN_MS;
    uv_timer_init(self->loop, &self->stopping);
    self->stopping.data = self;
    uv_timer_start(&self->stopping, stop_if_done, 0, STOP_INTERVAL_MS);
}

static void on_order(uv_poll_t *poll, int status, int events)
{
    stub *self = poll->data;
    process_order order = process_next_order(0);
    failure why;

    (void)status;
    (void)events;
    if (self->stop_by || order == PROCESS_CARRY_ON) {
        return;
    }
    if (order == PROCESS_STOP) {
        stop(self);
    } else if (configure(self, &why)) {
        log_line(LOG_LEVEL_INFO, "reloaded");
    } else {
        log_line(LOG_LEVEL_ERROR, "reload failed: %s; the old settings stay in use", why.text);
    }
}

/* Each TCP asker takes a descriptor, and so does each query for a local zone. */
static void raise_descriptor_limit(void)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

static bool take_orders(stub *self, failure *why)
{
    int descriptor = process_order_descriptor();
    int error = descriptor < 0 ? -errno : uv_poll_init(self->loop, &self->orders, descriptor);

    self->orders.data = self;
    error = error ? error : uv_poll_start(&self->orders, UV_READABLE, on_order);
    return !error || fail(why, "cannot wait for signals: %s", uv_strerror(error));
}

static bool open_loop(stub *self, const char *config_file, failure *why)
{
    self->config_file = config_file;
    self->loop = self->listeners.loop = uv_default_loop();
    self->listeners.connections.taker = (query_taker){take_query, self};
    return self->loop || fail(why, "cannot make an event loop: %s", strerror(errno));
}

bool serving_check(const char *config_file, failure *why)
{
    static stub self;

    return open_loop(&self, config_file, why) && (self.current = open_answerer(&self, why));
}

bool serving_run(const char *config_file, failure *why)
{
    static stub self;

    process_hold_signals();
    raise_descriptor_limit();
    if (!open_loop(&self, config_file, why) || !listeners_inherit(&self.listeners, why) ||
        !take_orders(&self, why)) {
        return false;
    }
    /* Before the resolvers are read, so that no change falls between the two. */
    watch_start(&self.watch, self.loop, on_network_event, &self);
    if (!configure(&self, why)) {
        return false;
    }
    uv_timer_init(self.loop, &self.tidying);
    self.tidying.data = &self;
    uv_timer_start(&self.tidying, tidy, TIDY_INTERVAL_MS, TIDY_INTERVAL_MS);
    process_notify("READY=1");
    uv_run(self.loop, UV_RUN_DEFAULT);
    return true;
}
