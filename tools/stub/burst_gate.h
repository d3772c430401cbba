/* Smooths a burst. One HTTP/2 connection carries a hundred queries, and each query on its way costs
 * libcurl some 25 kB. So a query past that many waits for a place, though never for much longer
 * than another connection would take to open. Throughput is not limited. */
#ifndef ODOH_STUB_BURST_GATE_H
#define ODOH_STUB_BURST_GATE_H

#include "base/list.h"

#include <stdbool.h>

enum {
    GATE_PLACES = 96,
    GATE_LONGEST_WAIT_MS = 300,
};

/* Zeroed, a ticket neither waits nor has a place. */
typedef struct {
    list_link link;
    bool is_waiting, has_place;
} gate_ticket;

/* Zeroed but for `admit`, it is empty. */
typedef struct {
    void (*admit)(gate_ticket *ticket);
    linked_list line;
    unsigned taken;
    bool is_admitting;
} burst_gate;

/* Calls `admit` once the ticket has a place, which may be at once. */
void gate_join(burst_gate *gate, gate_ticket *ticket);

/* Gives up its place, or its wait for one, if it has either. */
void gate_leave(burst_gate *gate, gate_ticket *ticket);

#endif
