/* The plain resolvers that are asked about the routes' own hosts. */
#ifndef ODOH_STUB_BOOTSTRAP_H
#define ODOH_STUB_BOOTSTRAP_H

#include "config/config.h"

#define BOOTSTRAP_SYSTEM_FILE "/etc/resolv.conf"

/* What systemd-resolved forwards to. */
#define BOOTSTRAP_RESOLVED_FILE "/run/systemd/resolve/resolv.conf"

typedef struct {
    url_authority items[CONFIG_MAX_UPSTREAMS];
    size_t count;
} bootstrap_list;

/* Tells which addresses are the stub's own. */
typedef struct {
    bool (*is_own)(const void *context, const url_authority *address);
    const void *context;
} own_addresses;

/* Those of stub.bootstrap, or else the system's, less the stub itself. There may be none. */
void bootstrap_find(bootstrap_list *found, const config_stub *settings, own_addresses own);

/* Adds the servers that a text in the format of resolv.conf(5) names. */
void bootstrap_parse(bootstrap_list *found, odoh_bytes text, own_addresses own);

bool bootstrap_same(const bootstrap_list *left, const bootstrap_list *right);

#endif
