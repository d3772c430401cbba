#include "upstream/connection_pool.h"

#include "config/memory.h"
#include "server/socket_address.h"
#include "upstream/address_policy.h"

#include <unistd.h>

enum {
    EXTRA_CONNECTING = 16
};

/* It lasts as long as its socket, though libcurl stops watching one between requests. */
typedef struct watched_socket {
    uv_poll_t poll;
    connection_pool *pool;
    curl_socket_t descriptor;
    int local_port;     /* 0 until it is first asked for */
    int wanted, polled; /* events: libcurl's, and the loop's */
    bool used, hung_up;
    uint64_t heard_at;
    LIST_ENTRY(watched_socket) link;
} watched_socket;

struct connection_pool {
    CURLM *multi;
    uv_timer_t timer;
    bool public_only;
    bool closing;
    size_t handles, connecting, used_sockets;
    TAILQ_HEAD(, pool_ticket) queue;
    connection_pool_callback *done;
    LIST_HEAD(, watched_socket) sockets;
};

static int local_port_of(watched_socket *watched)
{
    socket_address local = {.length = sizeof local.ipv6};

    if (!watched->local_port && getsockname(watched->descriptor, &local.any, &local.length) == 0) {
        watched->local_port =
            ntohs(local.any.sa_family == AF_INET6 ? local.ipv6.sin6_port : local.ipv4.sin_port);
    }
    return watched->local_port;
}

/* Connections to two addresses can have the same local port. One that is alive is preferred. */
static watched_socket *find_connection(const connection_pool *pool, int local_port)
{
    watched_socket *found = NULL;

    for (watched_socket *watched = LIST_FIRST(&pool->sockets);
         watched && (!found || found->hung_up); watched = LIST_NEXT(watched, link)) {
        found = local_port_of(watched) == local_port ? watched : found;
    }
    return found;
}

static curl_socket_t socket_of(const connection_pool *pool, CURL *easy)
{
    long local_port = 0;

    curl_easy_getinfo(easy, CURLINFO_LOCAL_PORT, &local_port);
    const watched_socket *watched = local_port > 0 ? find_connection(pool, (int)local_port) : NULL;

    return watched ? watched->descriptor : CURL_SOCKET_BAD;
}

/* libcurl opens a connection for each request that finds none free. So that a burst is not a storm
 * of handshakes, one request goes first, and then the pool may double with each round of them.
 * CURLOPT_PIPEWAIT helps only until the first is full, and stalls a burst to an HTTP/1.1 server. */
static void admit_queued(connection_pool *pool)
{
    size_t limit = pool->used_sockets ? EXTRA_CONNECTING + pool->used_sockets : 1;

    while (!TAILQ_EMPTY(&pool->queue) && pool->connecting < limit) {
        pool_ticket *ticket = TAILQ_FIRST(&pool->queue);

        TAILQ_REMOVE(&pool->queue, ticket, link);
        ticket->stage = TICKET_CONNECTING;
        pool->connecting++;
        curl_multi_add_handle(pool->multi, ticket->easy); /* if this fails, the request times out */
    }
}

/* Only the request that reads a TLS close_notify hears of it. So after each failure, the others on
 * that connection are told to read too. */
static void act(connection_pool *pool, curl_socket_t descriptor, int events)
{
    int count;

    curl_multi_socket_action(pool->multi, descriptor, events, &count);
    for (CURLMsg *message; pool->multi && (message = curl_multi_info_read(pool->multi, &count));) {
        curl_socket_t suspect = message->data.result == CURLE_OK
                                    ? CURL_SOCKET_BAD
                                    : socket_of(pool, message->easy_handle);

        pool->done(message->easy_handle, message->data.result);
        if (pool->multi && suspect != CURL_SOCKET_BAD) {
            curl_multi_socket_action(pool->multi, suspect, CURL_CSELECT_IN, &count);
        }
    }
    admit_queued(pool);
}

static void on_timer(uv_timer_t *timer)
{
    act(timer->data, CURL_SOCKET_TIMEOUT, 0);
}

static void on_ready(uv_poll_t *poll, int status, int events);

/* A hang-up is always watched for. libcurl 7.88 misses one on an idle HTTP/2 connection. */
static void update_poll(watched_socket *watched)
{
    int events = watched->wanted | (watched->hung_up ? 0 : UV_DISCONNECT);

    if (events != watched->polled) {
        uv_poll_start(&watched->poll, events, on_ready); /* no events means stop */
        watched->polled = events;
    }
}

/* On an error libuv stops polling. libcurl meets the error itself when it reads or writes. */
static void on_ready(uv_poll_t *poll, int status, int events)
{
    watched_socket *watched = poll->data;

    if (status < 0) {
        events = UV_READABLE | UV_WRITABLE | UV_DISCONNECT;
        watched->polled = 0;
    }
    if (events & UV_READABLE) {
        watched->heard_at = uv_now(poll->loop);
    }
    watched->hung_up |= (events & UV_DISCONNECT) != 0;
    update_poll(watched);
    if (watched->wanted) {
        act(watched->pool, watched->descriptor,
            (events & UV_READABLE ? CURL_CSELECT_IN : 0) |
                (events & UV_WRITABLE ? CURL_CSELECT_OUT : 0));
    }
}

static watched_socket *find_socket(const connection_pool *pool, curl_socket_t descriptor)
{
    watched_socket *watched = LIST_FIRST(&pool->sockets);

    while (watched && watched->descriptor != descriptor) {
        watched = LIST_NEXT(watched, link);
    }
    return watched;
}

/* Between requests the poll is left as it is until something arrives, which saves system calls. */
static int set_watch(CURL *easy, curl_socket_t descriptor, int what, void *context, void *assigned)
{
    watched_socket *watched = find_socket(context, descriptor);

    (void)easy, (void)assigned;
    if (watched) {
        watched->wanted =
            (what & CURL_POLL_IN ? UV_READABLE : 0) | (what & CURL_POLL_OUT ? UV_WRITABLE : 0);
        if (watched->wanted) {
            update_poll(watched);
        }
    }
    return 0;
}

static int set_timer(CURLM *multi, long milliseconds, void *context)
{
    connection_pool *pool = context;

    (void)multi;
    if (milliseconds < 0) {
        uv_timer_stop(&pool->timer);
    } else {
        uv_timer_start(&pool->timer, on_timer, (uint64_t)milliseconds, 0);
    }
    return 0;
}

/* libcurl is given only addresses that have been judged. This is where they are used. */
static curl_socket_t open_socket(void *context, curlsocktype purpose, struct curl_sockaddr *address)
{
    connection_pool *pool = context;

    (void)purpose;
    if (pool->public_only && !address_is_public(&address->addr)) {
        return CURL_SOCKET_BAD;
    }
    watched_socket *watched = memory_new(1, sizeof *watched);
    int descriptor = socket(address->family, address->socktype | SOCK_CLOEXEC, address->protocol);

    if (descriptor < 0 || uv_poll_init(pool->timer.loop, &watched->poll, descriptor) != 0) {
        if (descriptor >= 0) {
            close(descriptor);
        }
        free(watched);
        return CURL_SOCKET_BAD;
    }
    watched->poll.data = watched;
    watched->pool = pool;
    watched->descriptor = descriptor;
    LIST_INSERT_HEAD(&pool->sockets, watched, link);
    return descriptor;
}

static void free_owner(uv_handle_t *handle)
{
    free(handle->data);
}

static int close_socket(void *context, curl_socket_t descriptor)
{
    watched_socket *watched = find_socket(context, descriptor);

    if (watched) {
        watched->pool->used_sockets -= watched->used;
        LIST_REMOVE(watched, link);
        uv_close((uv_handle_t *)&watched->poll, free_owner);
    }
    return close(descriptor);
}

connection_pool *connection_pool_open(uv_loop_t *loop, bool public_only,
                                      connection_pool_callback *done)
{
    CURLM *multi = curl_multi_init();

    if (!multi) {
        return NULL;
    }
    connection_pool *pool = memory_new(1, sizeof *pool);

    *pool = (connection_pool){.multi = multi, .public_only = public_only, .done = done};
    TAILQ_INIT(&pool->queue);
    uv_timer_init(loop, &pool->timer);
    pool->timer.data = pool;
    curl_multi_setopt(multi, CURLMOPT_SOCKETFUNCTION, set_watch);
    curl_multi_setopt(multi, CURLMOPT_SOCKETDATA, pool);
    curl_multi_setopt(multi, CURLMOPT_TIMERFUNCTION, set_timer);
    curl_multi_setopt(multi, CURLMOPT_TIMERDATA, pool);
    return pool;
}

void connection_pool_close(connection_pool *pool)
{
    pool->closing = true;
    if (pool->handles == 0) {
        curl_multi_cleanup(pool->multi);
        pool->multi = NULL;
        uv_close((uv_handle_t *)&pool->timer, free_owner);
    }
}

void connection_pool_add(connection_pool *pool, pool_ticket *ticket, CURL *easy, long keep)
{
    curl_easy_setopt(easy, CURLOPT_OPENSOCKETFUNCTION, open_socket);
    curl_easy_setopt(easy, CURLOPT_OPENSOCKETDATA, pool);
    curl_easy_setopt(easy, CURLOPT_CLOSESOCKETFUNCTION, close_socket);
    curl_easy_setopt(easy, CURLOPT_CLOSESOCKETDATA, pool);
    curl_easy_setopt(easy, CURLOPT_TCP_KEEPALIVE, 1L);
    curl_multi_setopt(pool->multi, CURLMOPT_MAXCONNECTS, keep);
    *ticket = (pool_ticket){.pool = pool, .easy = easy, .stage = TICKET_QUEUED};
    TAILQ_INSERT_TAIL(&pool->queue, ticket, link);
    pool->handles++;
    admit_queued(pool);
}

void connection_pool_remove(pool_ticket *ticket)
{
    connection_pool *pool = ticket->pool;

    if (ticket->stage == TICKET_QUEUED) {
        TAILQ_REMOVE(&pool->queue, ticket, link);
    } else {
        curl_multi_remove_handle(pool->multi, ticket->easy);
    }
    pool->connecting -= ticket->stage == TICKET_CONNECTING;
    pool->handles--;
    ticket->pool = NULL;
    admit_queued(pool);
    if (pool->closing) {
        connection_pool_close(pool);
    }
}

bool connection_pool_use(pool_ticket *ticket, int local_port)
{
    connection_pool *pool = ticket->pool;
    watched_socket *watched = find_connection(pool, local_port);

    pool->connecting -= ticket->stage == TICKET_CONNECTING;
    ticket->stage = TICKET_CONNECTED;
    if (!watched) {
        return true;
    }
    pool->used_sockets += !watched->used;
    watched->used = true;
    if (watched->hung_up) {
        shutdown(watched->descriptor, SHUT_WR);
    }
    return !watched->hung_up;
}

uint64_t connection_pool_heard_at(connection_pool *pool, int local_port)
{
    const watched_socket *watched = find_connection(pool, local_port);

    return watched ? watched->heard_at : 0;
}
