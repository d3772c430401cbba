/* What the HTTPS client is given, and what it gives back. A member that is zero is not in use. */
#ifndef ODOH_HTTPS_HTTPS_TYPES_H
#define ODOH_HTTPS_HTTPS_TYPES_H

#include "base/refusal.h"
#include "base/socket_address.h"
#include "codec/bhttp.h"
#include "codec/stamp.h"
#include "https/name_lookup.h"
#include "https/trust_store.h"

#include <uv.h>

enum {
    HTTPS_MAX_FIELDS = 64 << 10 /* of a response */
};

typedef struct {
    const char *scheme; /* "http", "https" or "socks5h": it looks the server's name up itself */
    url_authority authority;
    const char *login; /* "USER:PASSWORD" */
} https_tunnel;

typedef struct {
    const trust_store *trust;
    uint64_t timeout_ms;     /* the usual one. After a quarter of it, a step is tried afresh. */
    size_t max_hosts;        /* of those that are public_only, and as many of the others */
    size_t max_buffer_bytes; /* for memory_in_large_writers */
    name_source names;       /* in place of getaddrinfo */
    https_tunnel tunnel;
    bool quiet;    /* logs no failure */
    bool explains; /* likewise, and fills in the last members of each response, at some cost */
} https_settings;

/* Another way to the URL's host, whose name the certificate must still have. Requests share a
 * connection only if their detours are equal. */
typedef struct https_detour {
    url_authority address; /* a name or an address to connect to, if it has a host */
    bool tunnelled;        /* by way of the settings' tunnel, if there is one */

    /* Set by certificate_pins_add. */
    uint8_t pins[STAMP_MAX_HASHES][STAMP_HASH];
    size_t pin_count;
    bool (*pins_hold)(const struct https_detour *detour, void *easy);
} https_detour;

/* Fields are kept as Binary HTTP keeps them, so bhttp.h reads and writes them. */
typedef struct {
    url_parts url;
    const https_detour *detour;
    bool public_only;
    bool repeatable; /* if not, it is sent again only when the server says that it was not read */
    bool unlinked;   /* has a new connection to itself, which is closed afterwards */
    bool recurring;  /* its method, path and fields tell of no one, and may be kept for the next */
    bool terse;      /* of the fields of a 2xx response, it needs only Content-Type */
    odoh_bytes method, fields, body;
    uint64_t max_response_bytes;
    uint64_t timeout_ms;
} https_request;

typedef enum {
    HTTPS_STAGE_TUNNEL,
    HTTPS_STAGE_CONNECTING, /* the lookup, TCP and TLS: nothing was sent */
    HTTPS_STAGE_SENT,
} https_stage;

typedef struct {
    const refusal *failed; /* one of https_errors.h; if set, only `stage` and `detail` are too */
    https_stage stage;     /* how far it came */
    int status;
    odoh_bytes fields, body;
    odoh_bytes redirect; /* Location, as an absolute URL */
    bool http2;

    /* Only if the settings ask. */
    const char *detail; /* of a failure, from libcurl or the system; may quote the server */
    int64_t certificate_expires; /* in Unix time */
    double connect_ms;           /* until it was sent */
    double wait_ms;              /* from then to the end of the response */
} https_response;

/* The response lasts until the callback returns. */
typedef void https_callback(void *context, const https_response *response);

typedef struct https_call https_call;
typedef struct https_flow https_flow;

#endif
