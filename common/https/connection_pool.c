#include "https/connection_pool.h"

#include "https/https_errors.h"

enum {
    MAX_STREAMS = 100, /* on a connection; libcurl's own limit */
    YOUNG_STREAMS = 8, /* until the server's limit is known; lighttpd allows no more */
    EXTRA_OPENING = 16,
    FAILURES_FOR_ALL = 2,
};

#define EACH_CONNECTION(each, pool)                                                        \
    for (https_connection * (each) = connection_at((pool)->connections.first), *following; \
         (following = (each) ? connection_at((each)->link.next) : NULL), (each);           \
         (each) = following)

static https_connection *connection_at(list_link *link)
{
    return LIST_ITEM(link, https_connection, link);
}

static https_call *call_at(list_link *link)
{
    return LIST_ITEM(link, https_call, link);
}

static size_t most_calls(const connection_pool *pool)
{
    return pool->kind == POOL_SHARED ? MAX_STREAMS : 1;
}

static size_t expected_calls(const connection_pool *pool)
{
    return pool->usual_limit ? pool->usual_limit : most_calls(pool);
}

static bool is_opening(const https_connection *connection)
{
    return connection->stage < CONNECTION_YOUNG && !connection->retired;
}

static bool has_host_moved(const https_connection *connection)
{
    return connection->book_version != connection->book->version;
}

/* A young one gets one call more than is usual, to find out whether the server now takes more. */
static bool has_room(const https_connection *connection)
{
    size_t count = connection->count;

    return !connection->retired && count < connection->limit &&
           count < most_calls(connection->pool) &&
           (connection->stage == CONNECTION_SETTLED ||
            (connection->stage == CONNECTION_YOUNG && count < YOUNG_STREAMS &&
             count <= expected_calls(connection->pool)));
}

static void run_dispatch(driver_task *task);

static void wake(connection_pool *pool)
{
    if (pool->waiting.first) {
        pool->dispatch.run = run_dispatch;
        driver_schedule(pool->driver, &pool->dispatch);
    }
}

static void enqueue(connection_pool *pool, https_call *call, bool at_front)
{
    call->pool = pool;
    (at_front ? list_add_first : list_add_last)(&pool->waiting, &call->link);
    pool->waiting_count++;
    wake(pool);
}

static https_call *dequeue(connection_pool *pool, https_call *call)
{
    list_remove(&pool->waiting, &call->link);
    pool->waiting_count--;
    return call;
}

static void give_up(https_call *call, const refusal *cause)
{
    call->pool->tried(call, TRY_NOT_CONNECTED, cause);
}

static void fail_waiting(connection_pool *pool, const refusal *cause, const char *detail)
{
    while (pool->waiting.first) {
        https_call *call = dequeue(pool, call_at(pool->waiting.first));

        call_explain(call, detail);
        give_up(call, cause);
    }
}

/* Nothing has been sent on it, so its call can wait for another. */
static void abandon(https_connection *opening)
{
    https_call *call = call_at(opening->calls.first);

    https_connection_drop(call);
    enqueue(opening->pool, call, true);
}

/* The new addresses may come before or after it is overdue. */
static void abandon_if_host_moved(https_connection *connection)
{
    if (is_opening(connection) && connection->overdue && has_host_moved(connection)) {
        abandon(connection);
    }
}

/* The one that last came free is used first, so that those in excess go idle. */
static void on_changed(https_connection *connection)
{
    connection_pool *pool = connection->pool;

    if (has_room(connection) != connection->listed_with_room) {
        connection->listed_with_room = !connection->listed_with_room;
        list_remove(&pool->connections, &connection->link);
        (connection->listed_with_room ? list_add_first : list_add_last)(&pool->connections,
                                                                        &connection->link);
    }
    wake(pool);
}

/* One failure costs one call. When it happens again and no connection is left, the others would
 * only wait in line for the same. */
static void note_failure(https_connection *failed, const https_call *call, const refusal *cause)
{
    connection_pool *pool = failed->pool;
    bool hopeless = ++pool->failures >= FAILURES_FOR_ALL;

    EACH_CONNECTION(each, pool)
    {
        hopeless = hopeless && (each->retired || each->overdue);
    }
    if (hopeless) {
        fail_waiting(pool, cause, call->detail);
    }
}

/* A connection has just proved itself, so the calls that hang on stalled ones are moved. */
static void note_success(connection_pool *pool)
{
    pool->failures = 0;
    EACH_CONNECTION(each, pool)
    {
        if (is_opening(each) && each->overdue) {
            abandon(each);
        }
    }
}

static void on_tried(https_connection *connection, https_call *call, try_outcome outcome,
                     const refusal *cause)
{
    connection_pool *pool = connection->pool;

    if (call->handle && pool->kind == POOL_ONCE) {
        easy_handle_free(call->handle);
    } else if (call->handle) {
        handle_stock_keep(&pool->handles, call->handle);
    }
    call->handle = NULL;
    if (pool->kind == POOL_ONCE) {
        https_connection_retire(connection);
    }
    if (outcome == TRY_DECLINED) {
        /* Later, it may rather be that the server is closing the connection. */
        if (!connection->answered && !connection->retired) {
            pool->usual_limit = connection->limit;
        }
        enqueue(pool, call, true);
        return;
    }
    if (outcome == TRY_NOT_CONNECTED) {
        address_book_doubt(pool->book, &connection->address);
        /* The host has moved since this was dialled, or may have since it was last asked for. */
        if (has_host_moved(connection) || address_book_expire(pool->book, call->began_at)) {
            call_restart(call);
            enqueue(pool, call, true);
            return;
        }
        note_failure(connection, call, cause);
    } else if (outcome == TRY_ANSWERED && !connection->answered) {
        connection->answered = true;
        pool->usual_limit = connection->http2 ? pool->usual_limit : 1;
        note_success(pool);
    }
    if (connection->sent_count > pool->usual_limit) {
        pool->usual_limit = 0;
    }
    pool->tried(call, outcome, cause);
}

/* One stays, so that a host that is seldom asked needs no handshake each time: a busy one, or else
 * the one last heard from. */
static void on_rested(https_connection *connection)
{
    EACH_CONNECTION(each, connection->pool)
    {
        if (each != connection && !each->retired && !is_opening(each) &&
            (each->count > 0 || each->heard_at >= connection->heard_at)) {
            https_connection_retire(connection);
            return;
        }
    }
}

static void on_closed(https_connection *connection)
{
    list_remove(&connection->pool->connections, &connection->link);
}

static const connection_events events = {.changed = on_changed,
                                         .tried = on_tried,
                                         .stalled = abandon_if_host_moved,
                                         .rested = on_rested,
                                         .closed = on_closed};

/* If this fails, the call has been given up. */
static bool give_handle(connection_pool *pool, https_call *call)
{
    if (handle_stock_give(&pool->handles, call)) {
        return true;
    }
    give_up(call, &https_bad_settings);
    return false;
}

/* A handshake lasts only as long as the call that it is made for. That is the newest, which has the
 * most time left: given to the oldest, each would be cut short once a queue had formed. */
static void open_connection(connection_pool *pool)
{
    https_call *call = dequeue(pool, call_at(pool->waiting.last));

    if (give_handle(pool, call)) {
        https_connection *connection = memory_new(1, sizeof *connection);

        *connection = (https_connection){.driver = pool->driver,
                                         .book = pool->book,
                                         .events = &events,
                                         .limit = MAX_STREAMS,
                                         .pool = pool};
        list_add_last(&pool->connections, &connection->link);
        https_connection_open(connection, call);
    }
}

/* Calls wait for the connections that are on their way, unless those are overdue. So that a burst
 * is not a storm of handshakes, the pool may no more than double with each round of them. */
static void open_connections(connection_pool *pool)
{
    size_t expected = expected_calls(pool);
    size_t promised = 0;
    size_t opening = 0;
    size_t allowed = EXTRA_OPENING;

    EACH_CONNECTION(each, pool)
    {
        size_t limit = each->limit < expected ? each->limit : expected;

        if (each->stage != CONNECTION_SETTLED && !each->retired && !each->overdue) {
            promised += limit > each->count ? limit - each->count : 0;
            opening += is_opening(each);
        }
        allowed += each->stage >= CONNECTION_YOUNG;
    }
    for (; pool->waiting_count > promised && opening < allowed; opening++) {
        open_connection(pool);
        promised += expected - 1;
    }
}

static https_connection *borrow_idle(connection_pool *pool)
{
    https_connection *idle = pool->lender ? connection_at(pool->lender->connections.first) : NULL;

    while (idle && idle->listed_with_room && idle->count > 0) {
        idle = connection_at(idle->link.next);
    }
    if (!idle || !idle->listed_with_room) {
        return NULL;
    }
    list_remove(&pool->lender->connections, &idle->link);
    list_add_first(&pool->connections, &idle->link);
    idle->pool = pool;
    return idle;
}

static https_connection *find_room(connection_pool *pool)
{
    https_connection *first = connection_at(pool->connections.first);

    return first && first->listed_with_room ? first : borrow_idle(pool);
}

static void run_dispatch(driver_task *task)
{
    connection_pool *pool = OWNER_OF(task, connection_pool, dispatch);
    const refusal *hopeless = pool->waiting.first ? address_book_refresh(pool->book) : NULL;

    for (https_connection *found; pool->waiting.first && (found = find_room(pool));) {
        https_connection_check(found);
        if (found->listed_with_room) {
            https_call *call = dequeue(pool, call_at(pool->waiting.first));

            if (give_handle(pool, call)) {
                https_connection_carry(found, call);
            }
        }
    }
    if (hopeless) {
        fail_waiting(pool, hopeless, NULL);
    } else if (pool->waiting.first && address_book_is_ready(pool->book)) {
        open_connections(pool);
    }
    driver_unschedule(pool->driver, task); /* it has seen all that it changed itself */
}

void pool_add(connection_pool *pool, https_call *call)
{
    enqueue(pool, call, call->tries > 0);
}

void pool_remove(https_call *call)
{
    if (!call->connection) {
        dequeue(call->pool, call);
        return;
    }
    if (call->pool->kind == POOL_ONCE) {
        https_connection_retire(call->connection);
    }
    https_connection_drop(call);
}

void pool_review(connection_pool *pool)
{
    EACH_CONNECTION(each, pool)
    {
        if (each->stage >= CONNECTION_YOUNG && !address_book_has(pool->book, &each->address)) {
            https_connection_retire(each);
        } else {
            abandon_if_host_moved(each);
        }
    }
    if (pool->book->failed) {
        fail_waiting(pool, pool->book->failed, pool->book->problem);
    }
    wake(pool);
}

void pool_retire_silent(connection_pool *pool, uint64_t moment)
{
    EACH_CONNECTION(each, pool)
    {
        if (each->stage >= CONNECTION_YOUNG && each->heard_at <= moment && !each->retired) {
            https_connection_retire(each);
        }
    }
}

void pool_renew(connection_pool *pool)
{
    EACH_CONNECTION(each, pool)
    {
        if (is_opening(each)) {
            abandon(each);
        } else if (!each->retired) {
            https_connection_retire(each);
        }
    }
    wake(pool);
}

void pool_close(connection_pool *pool)
{
    handle_stock_empty(&pool->handles);
    while (pool->connections.first) {
        https_connection_close(connection_at(pool->connections.first));
    }
    driver_unschedule(pool->driver, &pool->dispatch);
}
