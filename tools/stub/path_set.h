/* All the paths of one configuration. One timer starts every lookup, key fetch and probe, so none
 * of those can be started by a query. */
#ifndef ODOH_STUB_PATH_SET_H
#define ODOH_STUB_PATH_SET_H

#include "pairing.h"

typedef struct {
    void (*on_change)(void *context); /* a path may have come up, or hope may have ended */
    void (*on_closed)(void *context);
    void *context;
} path_watcher;

typedef struct {
    path_ground ground;
    linked_list pairings;
    path_watcher watcher;
    int64_t slept;
    bool is_closing;
} path_set;

#define FOR_EACH_PAIRING(each, set)                                                \
    for (pairing * (each) = LIST_ITEM((set)->pairings.first, pairing, link); each; \
         (each) = LIST_ITEM((each)->link.next, pairing, link))

/* Reads files and sends nothing until the loop runs. Close it whether it succeeds or not.
 * `previous` is the set that it replaces, or NULL. */
ODOH_MUST_CHECK bool paths_open(path_set *set, uv_loop_t *loop, const config_stub *settings,
                                const bootstrap_list *resolvers, const path_set *previous,
                                path_watcher watcher, failure *why);

/* Nothing may be sent through it afterwards. on_closed follows once all steps have ended. */
void paths_close(path_set *set);

/* After a suspend or a change of network. Keys are kept, and what has failed is tried at once. */
void paths_reconnect(path_set *set, const bootstrap_list *resolvers);

/* Whether a path is about to be found up or down. */
bool paths_are_undecided(const path_set *set);

/* Whether a route's host cannot be found for want of a bootstrap resolver. */
bool paths_lack_resolver(const path_set *set);

#endif
