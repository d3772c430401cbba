/* The configuration of the handlers and the stub, checked whole when it is read.
 * docs/configuration.md gives the meaning of each key. Reading it opens none of the files that it
 * names. */
#ifndef ODOH_CONFIG_CONFIG_H
#define ODOH_CONFIG_CONFIG_H

#include "base/failure.h"
#include "base/log.h"
#include "codec/url.h"

#define CONFIG_DEFAULT_FILE "/etc/odoh/odoh.json"

enum {
    CONFIG_MAX_UPSTREAMS = 16,
    CONFIG_MAX_PATH = 1024, /* of a gateway's or an origin's URL */
};

/* A set of the drafts, as a bit for each. */
typedef enum {
    DRAFT_2020_09 = 1,
    DRAFT_01 = 2,
    DRAFT_OBFUSCATED = 4,
} config_draft;

/* In the order of the bits. */
extern const char *const config_draft_names[3];

/* Which lists of keys offer the hybrid key. */
typedef enum {
    POST_QUANTUM_NONE,
    POST_QUANTUM_OHTTP,
    POST_QUANTUM_ALL,
} config_post_quantum;

typedef struct {
    url_authority *items;
    size_t count;
    bool any_public; /* "*" */
} config_hosts;

typedef struct {
    const char **items;
    size_t count;
} config_texts;

typedef struct {
    url_authority target;
    const char *cert_file, *key_file, *header_file; /* each may be NULL */
} config_credential;

typedef struct {
    config_credential *items;
    size_t count;
} config_credentials;

typedef struct {
    const char *path;        /* a relay's */
    url_authority authority; /* a gateway's inner one */
    url_parts url;
} config_route;

typedef struct {
    config_route *items;
    size_t count;
} config_routes;

typedef struct {
    double per_second; /* 0 for no limit */
    double burst;
} config_rate;

/* What the proxy, the relay and the gateway have in common. Each has keys for only a part of it. */
typedef struct {
    config_hosts allowed;
    config_routes routes;
    const char *ca_file;
    config_credentials credentials;
    config_rate rate_limit;
    bool key_mirror;
    config_texts cors_origins;
    uint32_t timeout_ms, max_body_bytes, max_response_bytes, max_targets;
    uint64_t max_stream_bytes;
} config_forwarding;

/* An IPv4 network is held as the IPv6 network that maps it (RFC 4291, section 2.5.5.2). */
typedef struct {
    uint8_t prefix[16];
    unsigned bits;
} config_network;

typedef struct {
    config_network *items;
    size_t count;
} config_networks;

/* A host with its addresses, whose ports are 0, or a zone with its resolvers. */
typedef struct {
    char name[URL_MAX_HOST]; /* in lower case, with no final dot */
    config_hosts addresses;
} config_name;

typedef struct {
    config_name *items;
    size_t count;
} config_names;

/* It has proxies or relays. With proxies it has targets or services, and with relays gateways or
 * services. Beside gateways it may have one target, the URL of the inner request. The texts are
 * left for client/ to judge. */
typedef struct {
    config_texts proxies, relays, targets, gateways, services;
    const char *place; /* for messages, such as "/etc/odoh/odoh.json:4: stub.routes" */
} config_stub_route;

typedef struct {
    config_stub_route *items;
    size_t count;
} config_stub_routes;

typedef struct {
    config_hosts listen, bootstrap; /* addresses, never names */
    config_networks allow;
    config_stub_routes routes;
    config_names addresses, local_zones;
    const char *ca_file, *trust_anchor, *key_tunnel; /* each may be NULL */
    const char *key_from;                            /* "auto", "tls" or "dns" */
    const char *mirror, *post_quantum;               /* "auto", "require" or "off" */
    uint32_t cache_entries, timeout_ms, max_queries, max_connections, idle_timeout_ms;
} config_stub;

typedef struct {
    struct {
        uint32_t workers, max_requests, max_connections, io_timeout_ms, idle_timeout_ms;
        uint32_t max_buffer_bytes, max_streams, socket_mode;
        log_level log_level;
    } server;
    const char *key_file;
    config_post_quantum post_quantum;
    struct {
        config_hosts upstreams;
        uint32_t timeout_ms;
    } resolver;
    struct {
        bool plain_doh;
        unsigned drafts;
        uint32_t max_body_bytes;
    } target;
    config_forwarding proxy, relay, gateway;
    unsigned proxy_drafts;
    bool gateway_dns;
    uint32_t gateway_date_window_s;
    config_stub stub;

    struct config_block *blocks; /* all that the members point to */
} config_settings;

/* `path` may be NULL, for $ODOH_CONFIG or the default. On failure there is nothing to free. */
ODOH_MUST_CHECK bool config_read(config_settings *settings, const char *path, failure *why);

/* `text` is UTF-8. `path` is for messages and relative paths. `environment` is like `environ`. */
ODOH_MUST_CHECK bool config_parse(config_settings *settings, odoh_bytes text, const char *path,
                                  char *const *environment, failure *why);

void config_free(config_settings *settings);

/* Whether the list names `authority` itself, rather than by "*". */
bool config_hosts_have(const config_hosts *hosts, const url_authority *authority);

/* NULL if there is no entry of that very name. */
const config_name *config_names_find(const config_names *names, const char *name);

#endif
