/* The way that a query takes: who holds the key, who forwards to it, and where its key is found. */
#ifndef ODOHCTL_ROUTE_H
#define ODOHCTL_ROUTE_H

#include "options.h"
#include "site.h"

typedef struct {
    const odoh_dialect *dialect; /* NULL for Oblivious HTTP */
    site target;                 /* the DoH resource */
    site server;                 /* what opens the query: the target, or the gateway */
    site keys;
    site forwarder; /* the proxy or the relay, if there is one */
    site mirror;    /* likewise: where it would show the server's key */
} route;

/* These read --proxy or --relay, and --key-url. A bad one is a wrong call. */
route route_to_target(const arguments *call, const site *target);
route route_to_gateway(const arguments *call, const site *target, const site *gateway);

/* The URL in --gateway, with the well-known path if it has none. */
site route_gateway_option(const arguments *call);

/* From --target, and from --gateway. */
route route_of_target_option(const arguments *call);
route route_of_gateway_option(const arguments *call);

/* The same, with no proxy or relay. */
route route_direct(const route *way);

/* "ODoH", "OHTTP", or "ODoH" and a draft's name. */
phrase route_protocol(const route *way);

#endif
