#include "server/workers.h"

#include "base/log.h"
#include "server/connection.h"
#include "server/metrics.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <pthread.h>
#include <sys/resource.h>
#include <unistd.h>

enum {
    ACCEPT_BATCH = 64,
    ACCEPT_PAUSE_MS = 50,
    DESCRIPTORS_RESERVED = 16,
    DESCRIPTORS_PER_WORKER = 5,
};

/* What other threads leave for a worker. */
typedef struct {
    wire_writer descriptors;
    service *next;
    bool stop;
} mail;

typedef struct {
    workers *team;
    pthread_t thread;
    uv_loop_t loop;
    uv_async_t bell;
    pthread_mutex_t lock;
    mail inbox;
    connection_set connections;
} worker;

struct workers {
    int listener;
    uv_poll_t accepting;
    uv_timer_t pause;
    size_t count;
    worker members[];
};

/* The bell is rung under the lock, so that its owner cannot close it in between. */
static void post(worker *receiver, int descriptor, service *next, bool stop)
{
    pthread_mutex_lock(&receiver->lock);
    if (descriptor >= 0) {
        memory_writer_grow(&receiver->inbox.descriptors, 4);
        wire_write_u32(&receiver->inbox.descriptors, (uint64_t)descriptor);
    }
    if (next) {
        if (receiver->inbox.next) {
            service_release(receiver->inbox.next);
        }
        receiver->inbox.next = service_hold(next);
    }
    receiver->inbox.stop |= stop;
    uv_async_send(&receiver->bell);
    pthread_mutex_unlock(&receiver->lock);
}

static void assign(workers *team, int descriptor)
{
    worker *first = team->members;
    worker *chosen = first;
    size_t limit = connection_limit(&first->connections);

    if (metrics.connections >= limit) {
        log_limited(LOG_LEVEL_WARNING, "refusing connections: %s is reached",
                    limit < first->connections.room ? "server.max_connections"
                                                    : "the limit on open files (ulimit -n)");
        close(descriptor);
        return;
    }
    for (worker *other = first + 1; other < first + team->count; other++) {
        chosen = other->connections.count < chosen->connections.count ? other : chosen;
    }
    metrics.connections++;
    chosen->connections.count++;
    if (chosen == first) {
        connection_open(&first->connections, descriptor);
    } else {
        post(chosen, descriptor, NULL, false);
    }
}

static void on_acceptable(uv_poll_t *poll, int status, int events);

static void on_pause_over(uv_timer_t *pause)
{
    workers *team = pause->data;

    uv_poll_start(&team->accepting, UV_READABLE, on_acceptable);
}

static void accept_up_to(workers *team, size_t count)
{
    while (count-- > 0) {
        int descriptor = accept4(team->listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);

        if (descriptor >= 0) {
            assign(team, descriptor);
        } else if (errno == EAGAIN) {
            return;
        } else if (errno != ECONNABORTED && errno != EINTR) {
            /* The listener stays readable, and would spin the loop. */
            log_limited(LOG_LEVEL_ERROR, "cannot accept a connection: %s", strerror(errno));
            uv_poll_stop(&team->accepting);
            uv_timer_start(&team->pause, on_pause_over, ACCEPT_PAUSE_MS, 0);
            return;
        }
    }
}

static void on_acceptable(uv_poll_t *poll, int status, int events)
{
    (void)status, (void)events;
    accept_up_to(poll->data, ACCEPT_BATCH);
}

/* Those that have connected already are served. The others stop after their last hand-over. */
static void stop_accepting(workers *team)
{
    if (team->listener >= 0) {
        accept_up_to(team, SOMAXCONN);
        uv_close((uv_handle_t *)&team->accepting, NULL);
        uv_close((uv_handle_t *)&team->pause, NULL);
        close(team->listener);
    }
    for (size_t i = 1; i < team->count; i++) {
        post(&team->members[i], -1, NULL, true);
    }
}

static void on_bell(uv_async_t *bell)
{
    worker *self = bell->data;

    pthread_mutex_lock(&self->lock);
    mail received = self->inbox;

    self->inbox = (mail){0};
    pthread_mutex_unlock(&self->lock);
    if (received.next) {
        instance_release(self->connections.instance);
        self->connections.instance = instance_open(received.next, &self->loop);
    }
    for (wire_reader list = wire_reader_of(wire_written(&received.descriptors));
         wire_remaining(&list) > 0;) {
        connection_open(&self->connections, (int)wire_read_u32(&list));
    }
    memory_writer_free(&received.descriptors);
    if (received.stop) {
        if (self == self->team->members) {
            stop_accepting(self->team);
        }
        connection_set_stop(&self->connections);
        uv_close((uv_handle_t *)bell, NULL);
    }
}

static void *run(void *argument)
{
    worker *self = argument;

    uv_run(&self->loop, UV_RUN_DEFAULT);
    uv_loop_close(&self->loop);
    fastcgi_reader_close(&self->connections.reader);
    return NULL;
}

/* Raises the limit as far as it goes. Each connection's request needs one more for its upstream. */
static size_t connection_room(size_t worker_count)
{
    size_t reserved = DESCRIPTORS_RESERVED + DESCRIPTORS_PER_WORKER * worker_count;
    struct rlimit limit = {0};

    getrlimit(RLIMIT_NOFILE, &limit);
    if (setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max}) == 0) {
        limit.rlim_cur = limit.rlim_max;
    }
    return limit.rlim_cur > reserved + 2 ? (limit.rlim_cur - reserved) / 2 : 1;
}

static int prepare(worker *self, workers *team, service *first)
{
    int error = uv_loop_init(&self->loop);

    error = error ? error : uv_async_init(&self->loop, &self->bell, on_bell);
    if (!error) {
        self->team = team;
        self->bell.data = self;
        pthread_mutex_init(&self->lock, NULL);
        self->connections.instance = instance_open(service_hold(first), &self->loop);
    }
    return error;
}

static int start_accepting(workers *team)
{
    int error = uv_poll_init(&team->members->loop, &team->accepting, team->listener);

    if (!error) {
        /* Accepted sockets inherit it. On a Unix socket it fails, and is not needed. */
        setsockopt(team->listener, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
        uv_timer_init(&team->members->loop, &team->pause);
        team->accepting.data = team->pause.data = team;
        on_pause_over(&team->pause);
    }
    return error;
}

workers *workers_start(service *first, int listener, failure *why)
{
    size_t wanted = first->settings.server.workers;
    size_t count = wanted ? wanted : uv_available_parallelism();
    size_t room = connection_room(count);
    workers *team = memory_new(1, sizeof *team + count * sizeof(worker));
    int error = 0;

    team->listener = listener;
    team->count = count;
    for (size_t i = 0; i < count && !error; i++) {
        if (!fastcgi_reader_open(&team->members[i].connections.reader, why)) {
            failure_set(why, "cannot start %zu workers: %s", count, why->text);
            return NULL; /* NOLINT(clang-analyzer-unix.Malloc): the process is about to exit */
        }
        team->members[i].connections.room = room;
        error = prepare(&team->members[i], team, first);
    }
    error = error || listener < 0 ? error : start_accepting(team);
    for (size_t i = count; i-- > 0 && !error;) {
        error = -pthread_create(&team->members[i].thread, NULL, run, &team->members[i]);
    }
    if (error) {
        failure_set(why, "cannot start %zu workers: %s", count, uv_strerror(error));
        return NULL; /* NOLINT(clang-analyzer-unix.Malloc): some threads may be running on it */
    }
    return team;
}

void workers_switch(workers *team, service *next)
{
    for (size_t i = 0; i < team->count; i++) {
        post(&team->members[i], -1, next, false);
    }
}

void workers_stop(workers *team)
{
    post(team->members, -1, NULL, true);
    for (size_t i = 0; i < team->count; i++) {
        pthread_join(team->members[i].thread, NULL);
    }
    free(team);
}
