/* The way that a query takes: who holds the key, who forwards to it, and where its key is found. */
#ifndef ODOH_CLIENT_ROUTE_H
#define ODOH_CLIENT_ROUTE_H

#include "client/site.h"
#include "codec/dialect.h"
#include "config/config.h"

/* What the user asked for, as written: URLs, templates or stamps. Each text may be NULL. */
typedef struct {
    const odoh_dialect *dialect; /* NULL for Oblivious HTTP */
    const char *forwarder;       /* the proxy or the relay; with none, queries go straight there */
    const char *target;          /* beside a gateway, the URL of the inner request */
    const char *gateway;
    const char *key_url;
    const char *service; /* to discover, in place of the last three: a name, or a DNR option */
    const char *carrier; /* "dhcp4", "dhcp6" or "ra", if that option lacks its code and length */
} route_spec;

typedef struct {
    const odoh_dialect *dialect; /* NULL for Oblivious HTTP */
    site target;                 /* the DoH resource */
    site server;                 /* what opens the query: the target, or the gateway */
    site keys;
    site forwarder; /* the proxy or the relay, if there is one */
    site mirror;    /* likewise: where it would show the server's key */

    /* If a record named the server, the host whose certificate it must show. Otherwise empty. */
    url_authority identity;
    bool from_unsigned_record;
} route;

/* The pairings of a configured route's forwarders with its servers. False past the last. */
bool route_spec_at(route_spec *spec, const config_stub_route *written, size_t index);

/* A message from these starts with the name of what is wrong, as in "proxy: ...". */

/* For a spec with a target or a gateway. */
ODOH_MUST_CHECK bool route_of_spec(route *way, const route_spec *spec, failure *why);

/* For a server that was discovered. `gateway` is NULL for ODoH. */
ODOH_MUST_CHECK bool route_to(route *way, const route_spec *spec, const site *target,
                              const site *gateway, failure *why);

/* A gateway's URL, with the well-known path if it has none. */
ODOH_MUST_CHECK bool route_parse_gateway(site *gateway, const char *text, failure *why);

/* A forwarder's URL for one server, from the URL or template that the user gave. */
ODOH_MUST_CHECK bool route_expand_proxy(site *place, const site *proxy, const char *host,
                                        const char *path, failure *why);
ODOH_MUST_CHECK bool route_expand_relay(site *place, const site *relay, const char *host,
                                        failure *why);

/* The same route, with no proxy or relay. */
route route_direct(const route *way);

/* Whether the forwarder has the host name of a party that reads the query: the server, or the
 * target behind a gateway. */
bool route_has_one_operator(const route *way);

/* "ODoH", "OHTTP", or "ODoH" and a draft's name. */
phrase route_protocol(const route *way);

#endif
