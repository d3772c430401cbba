/* From the options of a query to the routes that it may take. */
#ifndef ODOHCTL_PLAN_H
#define ODOHCTL_PLAN_H

#include "discovery.h"
#include "key_trust.h"

enum {
    PLAN_MAX_ROUTES = 4
};

/* The later routes are for when a server cannot be reached. */
typedef struct {
    route routes[PLAN_MAX_ROUTES];
    dns_keys keys[PLAN_MAX_ROUTES];
    size_t count;
} plan;

/* Gives at least one route. Looks in DNS only if the options ask for that. */
ODOH_MUST_CHECK bool plan_make(plan *made, const network *net, const arguments *call,
                               fault *problem);

#endif
