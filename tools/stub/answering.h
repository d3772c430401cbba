/* Answers queries under one configuration. A reload opens another, and the old one finishes what it
 * has begun. */
#ifndef ODOH_STUB_ANSWERING_H
#define ODOH_STUB_ANSWERING_H

#include "answer_cache.h"
#include "asker.h"
#include "failover.h"
#include "local_zones.h"

typedef struct {
    config_settings settings;
    answer_cache cache;
    zone_set zones;
    path_set paths;
    failover_queue queue;
    void *in_flight; /* a tree of the questions that are being asked */
    bool is_closing;
} answerer;

/* NULL on failure. Sends nothing until the loop runs. `previous` is the one that it replaces, or
 * NULL. It takes over `settings` either way. */
answerer *answerer_open(uv_loop_t *loop, const config_settings *settings,
                        const bootstrap_list *resolvers, const answerer *previous, failure *why);

/* It is freed once its askers have their answers and its steps have ended. */
void answerer_close(answerer *self);

void answerer_take(answerer *self, const asker *from, odoh_bytes query);

/* The askers that wait, at this answerer and at all that are closing. */
size_t answerer_waiting(void);

/* The most that have waited at once since the last call. */
size_t answerer_take_peak(void);

#endif
