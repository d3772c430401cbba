/* The worker threads, each with an event loop. The first also accepts connections, and hands each
 * to the worker that has the fewest. */
#ifndef ODOH_SERVER_WORKERS_H
#define ODOH_SERVER_WORKERS_H

#include "server/service.h"

typedef struct workers workers;

/* NULL on failure, after which the process should exit. Takes over `listener`, which is -1
 * for a trial that serves nobody. */
workers *workers_start(service *first, int listener, failure *why);

/* New requests go to `next`. */
void workers_switch(workers *team, service *next);

/* Stops accepting, waits for the requests in flight, and frees the team. */
void workers_stop(workers *team);

#endif
