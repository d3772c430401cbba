/* From what the user asked for to the routes that a query may take, and their keys from DNS. */
#ifndef ODOH_CLIENT_PLAN_H
#define ODOH_CLIENT_PLAN_H

#include "client/key_trust.h"

enum {
    PLAN_MAX_ROUTES = 4
};

/* In order of priority. It is large, so copy out what is to be kept. */
typedef struct {
    route routes[PLAN_MAX_ROUTES];
    dns_keys keys[PLAN_MAX_ROUTES];
    size_t count;
    uint32_t ttl; /* the least of the records that it rests on; UINT32_MAX if there are none */
} plan;

/* Finds what is wrong with a spec without sending anything. The message is as route.h says. */
ODOH_MUST_CHECK bool plan_check(const route_spec *spec, const config_stub *keys, failure *why);

/* On success there is at least one route. It looks in DNS only for a service, or if the settings
 * ask for a key from there. */
void plan_make(plan *made, network *net, const route_spec *spec, step_callback *done,
               void *context);

#endif
