/* One host, by one route: its addresses, its pools and its calls. This is where it is decided which
 * pool a call goes to, whether it is tried again, and what a timeout says about the others. */
#ifndef ODOH_HTTPS_DESTINATION_H
#define ODOH_HTTPS_DESTINATION_H

#include "https/burst_watch.h"
#include "https/connection_pool.h"

/* The destinations that share a limit. */
typedef struct {
    https_driver *driver;
    const https_settings *settings;
    size_t *all_spares;
    burst_watch *bursts;
    linked_list destinations; /* the last used comes first */
    size_t count, lookups;
} destination_table;

typedef struct destination {
    destination_table *table;
    list_link link;
    https_route route;
    address_book book;
    connection_pool pools[POOL_KINDS];
    linked_list calls[2]; /* whole messages, then streams; the oldest first */
    size_t call_counts[2];
    size_t large_bytes; /* see call_claim_memory */
    uv_timer_t tick;
    uint64_t last_used;
} destination;

destination *destination_open(destination_table *table, const https_request *outgoing);
void destination_close(destination *place);

/* One whose lookup still runs is not idle, so that the table bounds the threads too. */
bool destination_is_idle(const destination *place);
void destination_forget(destination *place);
void destination_free_spares(destination *place);

void destination_admit(destination *place, https_call *call);

/* For a call that has not ended. The first ends it, and the second only takes it away. */
void destination_fail(https_call *call, const refusal *cause);
void destination_withdraw(https_call *call);

/* Gives the call its timeout, from now. */
void destination_start_deadline(https_call *call);

#endif
