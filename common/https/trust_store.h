/* What the HTTPS client believes and shows: root certificates, and the operator's credentials. */
#ifndef ODOH_HTTPS_TRUST_STORE_H
#define ODOH_HTTPS_TRUST_STORE_H

#include "base/memory.h"
#include "config/config.h"

#include <curl/curl.h>

typedef struct {
    const config_credential *files;
    wire_writer certificate, key;
    char *header; /* "Name: value", or NULL */
} trust_credential;

typedef struct {
    const char *ca_file;
    wire_writer roots;
    bool has_root_folder;
    trust_credential *credentials;
    size_t credential_count;
} trust_store;

/* Each starts libcurl, so call it on the main thread, and free the store even on failure. With no
 * `ca_file` or no `roots`, the system's are trusted. `credentials` may be NULL. The store keeps
 * `ca_file` and `credentials`, and copies `roots`, which is PEM. */
ODOH_MUST_CHECK bool trust_open(trust_store *store, const char *ca_file,
                                const config_credentials *credentials, failure *why);
ODOH_MUST_CHECK bool trust_open_roots(trust_store *store, odoh_bytes roots, failure *why);
void trust_free(trust_store *store);

/* Has the TLS library load the roots and each certificate with its key, as it will when it
 * connects. That takes some milliseconds, and sends nothing. */
ODOH_MUST_CHECK bool trust_rehearse(const trust_store *store, failure *why);

/* NULL if there is none for exactly that host and port. */
const trust_credential *trust_find(const trust_store *store, const url_authority *authority);

/* Sets all that TLS rests on: the version, the roots, and the client certificate if `credential`
 * has one. The second does so for an https tunnel. False if libcurl refuses any of it. */
ODOH_MUST_CHECK bool trust_apply(const trust_store *store, const trust_credential *credential,
                                 CURL *easy);
ODOH_MUST_CHECK bool trust_apply_to_tunnel(const trust_store *store, CURL *easy);

#endif
