#include "https/driver.h"

#include "base/memory.h"
#include "https/tls_batch.h"

#include <unistd.h>

enum {
    MAX_ROUNDS = 8 /* of tasks in one turn, so that a busy stream cannot starve the loop */
};

typedef struct watch {
    https_driver *driver;
    int descriptor;
    uv_poll_t poll;
    int wanted, polled; /* events: libcurl's, and the loop's */
    driver_socket *owner;
    bool hung_up;
    tls_batch batch;
    bool touched, backed_up; /* it needs a flush: at the end of this turn, or when writable */
    list_link touched_link;
    driver_task prod;
} watch;

struct https_driver {
    uv_loop_t *loop;
    driver_callback *done;
    CURLM *multi; /* NULL until it is needed */
    uv_timer_t timer;
    uv_idle_t turn;
    bool due; /* libcurl has work to do now */
    bool closed;
    linked_list tasks, touched;
    size_t task_count;
    watch **watches; /* by descriptor */
    size_t watch_capacity;
};

static void on_turn(uv_idle_t *turn);
static void on_ready(uv_poll_t *poll, int status, int events);

static void wake(https_driver *driver)
{
    uv_idle_start(&driver->turn, on_turn);
}

void driver_schedule(https_driver *driver, driver_task *task)
{
    if (!task->scheduled) {
        task->scheduled = true;
        list_add_last(&driver->tasks, &task->link);
        driver->task_count++;
        wake(driver);
    }
}

void driver_unschedule(https_driver *driver, driver_task *task)
{
    if (task->scheduled) {
        task->scheduled = false;
        list_remove(&driver->tasks, &task->link);
        driver->task_count--;
    }
}

static void act(https_driver *driver, curl_socket_t descriptor, int events)
{
    int count;

    curl_multi_socket_action(driver->multi, descriptor, events, &count);
    for (const CURLMsg *message; (message = curl_multi_info_read(driver->multi, &count));) {
        driver->done(message->easy_handle, message->data.result);
    }
}

static void poll_for(watch *watched, int events)
{
    events |= watched->owner && !watched->hung_up ? UV_DISCONNECT : 0;
    events |= watched->backed_up ? UV_WRITABLE : 0;
    if (events != watched->polled) {
        uv_poll_start(&watched->poll, events, on_ready); /* no events means stop */
        watched->polled = events;
    }
}

static void set_touched(watch *watched, bool touched)
{
    if (touched && !watched->touched) {
        list_add_last(&watched->driver->touched, &watched->touched_link);
        wake(watched->driver);
    } else if (!touched && watched->touched) {
        list_remove(&watched->driver->touched, &watched->touched_link);
    }
    watched->touched = touched;
}

static void notify(const watch *watched, socket_event event)
{
    if (watched->owner && watched->owner->notify) {
        watched->owner->notify(watched->owner, event);
    }
}

/* On an error libuv stops polling. libcurl meets the error itself when it reads or writes. */
static void on_ready(uv_poll_t *poll, int status, int events)
{
    watch *watched = poll->data;

    if (status < 0) {
        events = UV_READABLE | UV_WRITABLE | UV_DISCONNECT;
        watched->polled = 0;
    }
    if (events & UV_DISCONNECT && !watched->hung_up) {
        watched->hung_up = true;
        notify(watched, SOCKET_HUNG_UP);
    }
    if (watched->backed_up) {
        set_touched(watched, true);
    }
    poll_for(watched, watched->wanted | (events & UV_READABLE ? 0 : watched->polled & UV_READABLE));
    if (events & UV_READABLE) {
        notify(watched, watched->wanted ? SOCKET_READABLE : SOCKET_STIRRED);
    }
    int known = (events & UV_READABLE ? CURL_CSELECT_IN : 0) |
                (events & UV_WRITABLE ? CURL_CSELECT_OUT : 0);

    /* Told only that a handshake's end can be read, libcurl 7.88 would send the first request's
     * head now and its body a turn later. A server that answers in between resets the stream, and
     * that libcurl then drops the answer. Told nothing, it looks for itself. */
    if (watched->wanted) {
        act(watched->driver, watched->descriptor, watched->owner ? known : 0);
    }
}

static void run_prod(driver_task *task)
{
    const watch *watched = OWNER_OF(task, watch, prod);

    act(watched->driver, watched->descriptor, CURL_CSELECT_IN);
}

static watch *find(const https_driver *driver, int descriptor)
{
    return (size_t)descriptor < driver->watch_capacity ? driver->watches[descriptor] : NULL;
}

/* NULL if the loop refuses it, and then its requests time out. */
static watch *add_watch(https_driver *driver, int descriptor)
{
    watch *watched = memory_new(1, sizeof *watched);

    *watched = (watch){.driver = driver, .descriptor = descriptor, .prod.run = run_prod};
    if (uv_poll_init(driver->loop, &watched->poll, descriptor) != 0) {
        free(watched);
        return NULL;
    }
    watched->poll.data = watched;
    if ((size_t)descriptor >= driver->watch_capacity) {
        size_t capacity = 2 * (size_t)descriptor + 1;

        driver->watches = memory_checked(realloc(driver->watches, capacity * sizeof(watch *)));
        while (driver->watch_capacity < capacity) {
            driver->watches[driver->watch_capacity++] = NULL;
        }
    }
    return driver->watches[descriptor] = watched;
}

static void free_data(uv_handle_t *handle)
{
    free(handle->data);
}

static void remove_watch(watch *watched)
{
    set_touched(watched, false);
    tls_batch_end(&watched->batch);
    driver_unschedule(watched->driver, &watched->prod);
    watched->driver->watches[watched->descriptor] = NULL;
    uv_close((uv_handle_t *)&watched->poll, free_data);
}

static int set_watch(CURL *easy, curl_socket_t descriptor, int what, void *context, void *assigned)
{
    int wanted = (what & CURL_POLL_IN ? UV_READABLE : 0) | (what & CURL_POLL_OUT ? UV_WRITABLE : 0);
    watch *watched = find(context, descriptor);

    (void)easy, (void)assigned;
    if (wanted && (watched || (watched = add_watch(context, descriptor)))) {
        watched->wanted = wanted;
        poll_for(watched, wanted);
    } else if (watched && watched->owner) {
        watched->wanted = 0; /* the poll stays until something arrives, which saves system calls */
    } else if (watched) {
        remove_watch(watched);
    }
    return 0;
}

int driver_close_socket(void *context, curl_socket_t descriptor)
{
    watch *watched = find(context, descriptor);

    if (watched) {
        if (watched->owner) {
            watched->owner->watch = NULL;
        }
        notify(watched, SOCKET_CLOSED);
        remove_watch(watched);
    }
    return close(descriptor);
}

void driver_adopt(https_driver *driver, driver_socket *socket, int descriptor)
{
    watch *watched = find(driver, descriptor);

    socket->watch = watched ? watched : add_watch(driver, descriptor);
    if (socket->watch) {
        socket->watch->owner = socket;
        poll_for(socket->watch, socket->watch->wanted);
    }
}

void driver_disown(driver_socket *socket)
{
    watch *watched = socket->watch;

    socket->watch = NULL;
    if (watched && watched->wanted) {
        watched->owner = NULL;
    } else if (watched) {
        remove_watch(watched);
    }
}

void driver_listen(driver_socket *socket)
{
    if (socket->watch) {
        poll_for(socket->watch, socket->watch->wanted | UV_READABLE);
    }
}

bool driver_is_read_out(const driver_socket *socket)
{
    return socket->watch && socket->watch->hung_up && !(socket->watch->wanted & UV_READABLE);
}

static void on_touched(tls_batch *batch)
{
    set_touched(OWNER_OF(batch, watch, batch), true);
}

void driver_batch(driver_socket *socket, CURL *easy)
{
    if (socket->watch) {
        socket->watch->batch =
            (tls_batch){.descriptor = socket->watch->descriptor, .touched = on_touched};
        tls_batch_begin(&socket->watch->batch, easy);
    }
}

static void flush(watch *watched)
{
    bool backed_up = !tls_batch_flush(&watched->batch);

    set_touched(watched, false);
    if (backed_up != watched->backed_up) {
        watched->backed_up = backed_up;
        poll_for(watched, watched->wanted | (watched->polled & UV_READABLE));
    }
}

void driver_prod(driver_socket *socket)
{
    if (socket->watch) {
        driver_schedule(socket->watch->driver, &socket->watch->prod);
    }
}

static void run_tasks(https_driver *driver)
{
    for (size_t left = driver->task_count; left > 0 && driver->tasks.first; left--) {
        driver_task *task = LIST_ITEM(driver->tasks.first, driver_task, link);

        driver_unschedule(driver, task);
        task->run(task);
    }
}

static bool has_work(const https_driver *driver)
{
    return !driver->closed && (driver->due || driver->tasks.first);
}

static void on_turn(uv_idle_t *turn)
{
    https_driver *driver = turn->data;

    for (int round = 0; round < MAX_ROUNDS && has_work(driver); round++) {
        run_tasks(driver);
        if (driver->due && !driver->closed) {
            driver->due = false;
            act(driver, CURL_SOCKET_TIMEOUT, 0);
        }
    }
    while (driver->touched.first) {
        flush(LIST_ITEM(driver->touched.first, watch, touched_link));
    }
    if (!has_work(driver)) {
        uv_idle_stop(turn);
    }
}

static void on_timer(uv_timer_t *timer)
{
    https_driver *driver = timer->data;

    driver->due = true;
    wake(driver);
}

static int set_timer(CURLM *multi, long milliseconds, void *context)
{
    https_driver *driver = context;

    (void)multi;
    if (milliseconds > 0) {
        uv_timer_start(&driver->timer, on_timer, (uint64_t)milliseconds, 0);
    } else if (milliseconds == 0) {
        on_timer(&driver->timer);
    } else {
        uv_timer_stop(&driver->timer);
    }
    return 0;
}

bool driver_add(https_driver *driver, CURL *easy)
{
    if (!driver->multi && (driver->multi = curl_multi_init())) {
        curl_multi_setopt(driver->multi, CURLMOPT_SOCKETFUNCTION, set_watch);
        curl_multi_setopt(driver->multi, CURLMOPT_SOCKETDATA, driver);
        curl_multi_setopt(driver->multi, CURLMOPT_TIMERFUNCTION, set_timer);
        curl_multi_setopt(driver->multi, CURLMOPT_TIMERDATA, driver);
    }
    return driver->multi && curl_multi_add_handle(driver->multi, easy) == CURLM_OK;
}

void driver_remove(https_driver *driver, CURL *easy)
{
    curl_multi_remove_handle(driver->multi, easy);
}

https_driver *driver_open(uv_loop_t *loop, driver_callback *done)
{
    https_driver *driver = memory_new(1, sizeof *driver);

    driver->loop = loop;
    driver->done = done;
    uv_timer_init(loop, &driver->timer);
    uv_idle_init(loop, &driver->turn);
    driver->timer.data = driver->turn.data = driver;
    return driver;
}

uv_loop_t *driver_loop(const https_driver *driver)
{
    return driver->loop;
}

/* libuv reports the two handles as closed in an order of its own. */
static void on_closed(uv_handle_t *handle)
{
    https_driver *driver = handle->data;

    handle->data = NULL;
    if (!driver->timer.data && !driver->turn.data) {
        free(driver);
    }
}

void driver_close(https_driver *driver)
{
    curl_multi_cleanup(driver->multi);
    for (size_t i = 0; i < driver->watch_capacity; i++) {
        if (driver->watches[i]) {
            remove_watch(driver->watches[i]);
        }
    }
    free(driver->watches);
    driver->closed = true;
    uv_close((uv_handle_t *)&driver->timer, on_closed);
    uv_close((uv_handle_t *)&driver->turn, on_closed);
}
