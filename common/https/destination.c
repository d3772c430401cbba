#include "https/destination.h"

#include "base/log.h"
#include "https/https_errors.h"

enum {
    TICK_MS = 6000,
    MAX_IDLE_MS = 5 * 60 * 1000,
    MAX_TRIES = 3,

    /* Of a request that may share a connection with others. */
    MAX_SHARED_HEAD = 2 << 10,
    MAX_SHARED_FIELDS = 32,
    MAX_SHARED_BODY = 16 << 10,
};

static void on_closed(uv_handle_t *tick)
{
    free(tick->data);
}

void destination_close(destination *place)
{
    for (size_t kind = 0; kind < POOL_KINDS; kind++) {
        pool_close(&place->pools[kind]);
    }
    address_book_clear(&place->book);
    list_remove(&place->table->destinations, &place->link);
    place->table->count--;
    uv_close((uv_handle_t *)&place->tick, on_closed);
}

bool destination_is_idle(const destination *place)
{
    return !place->calls[0].first && !place->calls[1].first && place->book.lookup_count == 0;
}

void destination_free_spares(destination *place)
{
    for (size_t kind = 0; kind < POOL_KINDS; kind++) {
        handle_stock_empty(&place->pools[kind].handles);
    }
}

static void on_tick(uv_timer_t *tick)
{
    destination *place = tick->data;

    if (destination_is_idle(place) &&
        (place->book.count == 0 || uv_now(tick->loop) - place->last_used >= MAX_IDLE_MS)) {
        destination_close(place);
    }
}

/* One that has no addresses is not worth its place in the table. */
static void note_idle(destination *place)
{
    if (place->book.count == 0 && destination_is_idle(place)) {
        uv_timer_start(&place->tick, on_tick, 0, TICK_MS);
    }
}

static void on_addresses(address_book *book)
{
    destination *place = OWNER_OF(book, destination, book);

    for (size_t kind = 0; kind < POOL_KINDS; kind++) {
        pool_review(&place->pools[kind]);
    }
    note_idle(place);
}

void destination_forget(destination *place)
{
    address_book_clear(&place->book);
    for (size_t kind = 0; kind < POOL_KINDS; kind++) {
        pool_renew(&place->pools[kind]);
    }
    note_idle(place);
}

static void leave(https_call *call)
{
    destination *place = call->place;
    bool is_stream = call->flow != NULL;

    list_remove(&place->calls[is_stream], &call->place_link);
    place->call_counts[is_stream]--;
    burst_watch_leave(place->table->bursts);
    place->last_used = uv_now(place->tick.loop);
    place->large_bytes -= call->own_bytes;
    call->place = NULL;
    call->pool = NULL;
    note_idle(place);
}

/* A host that the operator did not name is the client's text, and stays out of the log. */
static void end(https_call *call, const refusal *cause)
{
    const https_route *route = &call->place->route;

    if (cause && !route->settings->quiet && !route->settings->explains) {
        log_limited(cause->outcome == OUTCOME_DENIED ? LOG_LEVEL_DEBUG : LOG_LEVEL_WARNING,
                    "a request to %s failed: %s (%s)",
                    route->public_only ? "a host that a client chose"
                                       : route->origin.authority.host,
                    cause->text, cause->proxy_error);
    }
    leave(call);
    call_end(call, cause);
}

void destination_withdraw(https_call *call)
{
    pool_remove(call);
    leave(call);
}

void destination_fail(https_call *call, const refusal *cause)
{
    pool_remove(call);
    end(call, cause);
}

/* A server may end a whole connection over one request: nginx does for a field of 8 KiB, and others
 * when a body is cut off by their own early answer. Then the sender alone should fail. */
static bool may_share(const https_request *outgoing)
{
    wire_reader fields = wire_reader_of(outgoing->fields);
    bhttp_field field;
    size_t count = 0;

    if (outgoing->method.length + outgoing->url.path.length + outgoing->fields.length >
            MAX_SHARED_HEAD ||
        outgoing->body.length > MAX_SHARED_BODY) {
        return false;
    }
    while (bhttp_next_field(&fields, &field)) {
        count++;
    }
    return count <= MAX_SHARED_FIELDS;
}

/* A paused HTTP/2 stream makes libcurl buffer up to its window of 32 MB, or stall its neighbours.
 */
static pool_kind first_pool(const https_call *call)
{
    return call->flow                  ? POOL_HTTP1
           : call->outgoing->unlinked  ? POOL_ONCE
           : may_share(call->outgoing) ? POOL_SHARED
                                       : POOL_ALONE;
}

static bool may_resend(const https_call *call, try_outcome outcome, const refusal *cause)
{
    if (call->flow || call->tries >= MAX_TRIES) {
        return false;
    }
    return outcome == TRY_REFUSED || (outcome == TRY_NEEDS_HTTP1 && !call->outgoing->unlinked) ||
           (outcome == TRY_FAILED && call->outgoing->repeatable &&
            (cause == &https_terminated || cause == &https_incomplete));
}

/* The last try is the only request on a new connection. There it cannot be past the server's limit
 * of requests, and neither suffers from a neighbour nor harms one. */
static void on_tried(https_call *call, try_outcome outcome, const refusal *cause)
{
    if (!may_resend(call, outcome, cause)) {
        end(call, cause);
        return;
    }
    pool_kind kind = outcome == TRY_NEEDS_HTTP1     ? POOL_HTTP1
                     : call->tries + 1 == MAX_TRIES ? POOL_ONCE
                                                    : call->pool->kind;

    call_restart(call);
    call_explain(call, NULL);
    pool_add(&call->place->pools[kind], call);
}

/* The connection may be dead without a word, as when a firewall has forgotten it, and so may any
 * that have been silent for as long. TCP would take many minutes to give up on them. */
static void on_deadline(uv_timer_t *deadline)
{
    https_call *call = deadline->data;
    destination *place = call->place;

    if (call->connection) {
        address_book_doubt(&place->book, &call->connection->address);
    }
    if (call->connection && call->sent) {
        https_connection_retire(call->connection);
        for (size_t kind = 0; kind < POOL_KINDS; kind++) {
            pool_retire_silent(&place->pools[kind], call->sent_at);
        }
    }
    destination_fail(call, call->sent ? &https_response_timeout
                           : call->connection || address_book_is_ready(&place->book)
                               ? &https_connect_timeout
                               : &https_dns_timeout);
}

void destination_start_deadline(https_call *call)
{
    uv_timer_start(&call->deadline, on_deadline, call->outgoing->timeout_ms, 0);
}

void destination_admit(destination *place, https_call *call)
{
    bool is_stream = call->flow != NULL;

    call->place = place;
    call->host_bytes = &place->large_bytes;
    list_add_last(&place->calls[is_stream], &call->place_link);
    place->call_counts[is_stream]++;
    burst_watch_enter(place->table->bursts);
    if (https_route_is_tunnelled(&place->route)) {
        call->response.stage = HTTPS_STAGE_TUNNEL;
    }
    /* A host's first large body has passed the server's own limit, and needs no more than that. */
    if (!call_claim_memory(call) && place->large_bytes > call->own_bytes) {
        end(call, &refusal_no_room);
        return;
    }
    destination_start_deadline(call);
    pool_add(&place->pools[first_pool(call)], call);
}

destination *destination_open(destination_table *table, const https_request *outgoing)
{
    destination *place = memory_new(1, sizeof *place);
    uv_loop_t *loop = driver_loop(table->driver);

    place->table = table;
    place->route = https_route_of(table->settings, outgoing);
    place->book = (address_book){.loop = loop,
                                 .route = &place->route,
                                 .all_lookups = &table->lookups,
                                 .changed = on_addresses};
    for (pool_kind kind = 0; kind < POOL_KINDS; kind++) {
        place->pools[kind] = (connection_pool){.kind = kind,
                                               .driver = table->driver,
                                               .book = &place->book,
                                               .handles = {.route = &place->route,
                                                           .http1_only = kind == POOL_HTTP1,
                                                           .all_spares = table->all_spares},
                                               .tried = on_tried};
    }
    place->pools[POOL_SHARED].lender = &place->pools[POOL_ALONE];
    place->pools[POOL_ALONE].lender = &place->pools[POOL_SHARED];
    uv_timer_init(loop, &place->tick);
    place->tick.data = place;
    uv_timer_start(&place->tick, on_tick, TICK_MS, TICK_MS);
    list_add_first(&table->destinations, &place->link);
    table->count++;
    return place;
}
