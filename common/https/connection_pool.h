/* A libcurl multi handle on the event loop, with the connections to one destination. Each
 * destination has its own, so that a stalled one does not hold up the others. */
#ifndef ODOH_HTTPS_CONNECTION_POOL_H
#define ODOH_HTTPS_CONNECTION_POOL_H

#include <curl/curl.h>
#include <stdbool.h>
#include <sys/queue.h>
#include <uv.h>

typedef struct connection_pool connection_pool;

/* A handle's place in a pool. Whoever adds the handle keeps this until it is removed. */
typedef struct pool_ticket {
    connection_pool *pool; /* NULL while it is in none */
    CURL *easy;
    enum {
        TICKET_QUEUED,
        TICKET_CONNECTING,
        TICKET_CONNECTED
    } stage;
    TAILQ_ENTRY(pool_ticket) link;
} pool_ticket;

/* The handle is still in the pool. The callback may close the pool. */
typedef void connection_pool_callback(CURL *easy, CURLcode result);

/* NULL if descriptors have run out. With `public_only` it connects to no other address. */
connection_pool *connection_pool_open(uv_loop_t *loop, bool public_only,
                                      connection_pool_callback *done);

/* It closes as soon as it holds no handle. */
void connection_pool_close(connection_pool *pool);

/* Idle connections beyond `keep` are closed as requests end. */
void connection_pool_add(connection_pool *pool, pool_ticket *ticket, CURL *easy, long keep);
void connection_pool_remove(pool_ticket *ticket);

/* Before each request. False if the server has hung up, and then nothing more can be sent. */
bool connection_pool_use(pool_ticket *ticket, int local_port);

/* When the server last sent anything, by the loop's clock. */
uint64_t connection_pool_heard_at(const connection_pool *pool, int local_port);

#endif
