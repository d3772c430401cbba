/* The connections of one kind to one host, and the calls that wait for them. */
#ifndef ODOH_HTTPS_CONNECTION_POOL_H
#define ODOH_HTTPS_CONNECTION_POOL_H

#include "https/handle_stock.h"
#include "https/https_connection.h"

typedef enum {
    POOL_SHARED, /* calls share an HTTP/2 connection side by side */
    POOL_ALONE,  /* one at a time */
    POOL_HTTP1,  /* one at a time, and never by HTTP/2 */
    POOL_ONCE,   /* one, and then the connection is closed */
    POOL_KINDS,
} pool_kind;

typedef struct connection_pool {
    /* Set these first. `tried` is called for a call that has left the pool: not TRY_DECLINED. */
    pool_kind kind;
    https_driver *driver;
    address_book *book;
    struct connection_pool *lender; /* whose idle connections it may take, or NULL */
    handle_stock handles;
    void (*tried)(https_call *call, try_outcome outcome, const refusal *cause);

    linked_list waiting;     /* the oldest first */
    linked_list connections; /* those with room first */
    size_t waiting_count;
    size_t usual_limit; /* of calls on a connection, if the server has shown one */
    unsigned failures;  /* to connect, in a row */
    driver_task dispatch;
} connection_pool;

/* One that has been tried before goes to the front. */
void pool_add(connection_pool *pool, https_call *call);
void pool_remove(https_call *call);

/* After the book has changed. */
void pool_review(connection_pool *pool);

/* Retires the connections on which nothing has arrived after `moment`, by the loop's clock. */
void pool_retire_silent(connection_pool *pool, uint64_t moment);

/* Retires them all, and starts those again that are still being made. */
void pool_renew(connection_pool *pool);

/* It must have no calls. */
void pool_close(connection_pool *pool);

#endif
