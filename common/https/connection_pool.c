#include "https/connection_pool.h"

#include "base/memory.h"
#include "https/pool_sockets.h"

enum {
    EXTRA_CONNECTING = 16
};

struct connection_pool {
    pool_sockets sockets; /* first, so that it leads back to its pool */
    CURLM *multi;
    uv_timer_t timer;
    bool closing;
    size_t handles, connecting;
    TAILQ_HEAD(, pool_ticket) queue;
    connection_pool_callback *done;
};

static curl_socket_t socket_of(const connection_pool *pool, CURL *easy)
{
    long local_port = 0;

    curl_easy_getinfo(easy, CURLINFO_LOCAL_PORT, &local_port);
    const pool_socket *found = pool_sockets_find(&pool->sockets, local_port);

    return found ? found->descriptor : CURL_SOCKET_BAD;
}

/* libcurl opens a connection for each request that finds none free. So that a burst is not a storm
 * of handshakes, one request goes first, and then the pool may double with each round of them.
 * CURLOPT_PIPEWAIT helps only until the first is full, and stalls a burst to an HTTP/1.1 server. */
static void admit_queued(connection_pool *pool)
{
    size_t limit = pool->sockets.used ? EXTRA_CONNECTING + pool->sockets.used : 1;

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
static void act(pool_sockets *sockets, curl_socket_t descriptor, int events)
{
    connection_pool *pool = (connection_pool *)sockets;
    int count;

    curl_multi_socket_action(pool->multi, descriptor, events, &count);
    /* After one address fails, libcurl 7.88 sets no timer to go on to the next. */
    while (sockets->gave_up) {
        sockets->gave_up = false;
        CURL_IGNORE_DEPRECATION(curl_multi_socket_all(pool->multi, &count);)
    }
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
    pool_sockets_flush(sockets);
}

static void on_timer(uv_timer_t *timer)
{
    act(timer->data, CURL_SOCKET_TIMEOUT, 0);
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

static void on_closed(uv_handle_t *timer)
{
    free(timer->data);
}

connection_pool *connection_pool_open(uv_loop_t *loop, bool public_only,
                                      connection_pool_callback *done)
{
    CURLM *multi = curl_multi_init();

    if (!multi) {
        return NULL;
    }
    connection_pool *pool = memory_new(1, sizeof *pool);

    *pool = (connection_pool){.sockets = {.loop = loop, .public_only = public_only, .ready = act},
                              .multi = multi,
                              .done = done};
    TAILQ_INIT(&pool->queue);
    uv_timer_init(loop, &pool->timer);
    pool->timer.data = pool;
    pool_sockets_serve_multi(&pool->sockets, multi);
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
        uv_close((uv_handle_t *)&pool->timer, on_closed);
    }
}

void connection_pool_add(connection_pool *pool, pool_ticket *ticket, CURL *easy, long keep)
{
    pool_sockets_serve_easy(&pool->sockets, easy);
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
    const pool_socket *found = pool_sockets_use(&pool->sockets, local_port);

    pool->connecting -= ticket->stage == TICKET_CONNECTING;
    ticket->stage = TICKET_CONNECTED;
    if (found && found->hung_up) {
        shutdown(found->descriptor, SHUT_WR);
        return false;
    }
    return true;
}

uint64_t connection_pool_heard_at(const connection_pool *pool, int local_port)
{
    const pool_socket *found = pool_sockets_find(&pool->sockets, local_port);

    return found ? found->heard_at : 0;
}
