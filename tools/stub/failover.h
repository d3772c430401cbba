/* Gets one query answered within its budget. If its path fails or stalls it goes to another, sealed
 * afresh, and the first answer counts. */
#ifndef ODOH_STUB_FAILOVER_H
#define ODOH_STUB_FAILOVER_H

#include "burst_gate.h"
#include "codec/dns.h"
#include "path_set.h"

typedef struct {
    path_set *paths;
    burst_gate gate;
    linked_list waiting; /* for a path */
} failover_queue;

/* `reply` lasts until the callback returns. If it is NULL, `was_sent` says whether any path was
 * there to try. */
typedef void failover_callback(void *context, const dns_reply *reply, bool was_sent);

void failover_init(failover_queue *queue, path_set *paths);

/* `key` is from message_write_key. Calls `done` once, now or later. */
void failover_ask(failover_queue *queue, odoh_bytes key, failover_callback *done, void *context);

/* For when the paths have changed. */
void failover_wake(failover_queue *queue);

#endif
