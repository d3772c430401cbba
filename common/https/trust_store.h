/* What the HTTPS client believes and shows: root certificates, and the operator's credentials. */
#ifndef ODOH_HTTPS_TRUST_STORE_H
#define ODOH_HTTPS_TRUST_STORE_H

#include "base/memory.h"
#include "config/config.h"

#include <curl/curl.h>

typedef struct {
    wire_writer certificate, key;
    char *header; /* "Name: value", or NULL */
} trust_credential;

typedef struct {
    const config_forwarding *settings;
    wire_writer roots;
    bool has_root_folder;
    trust_credential *credentials; /* in the order of the settings' */
} trust_store;

/* Reads the files that the settings name. Free the store even on failure. */
ODOH_MUST_CHECK bool trust_open(trust_store *store, const config_forwarding *settings,
                                failure *why);
void trust_free(trust_store *store);

/* NULL if there is none for exactly that host and port. */
const trust_credential *trust_find(const trust_store *store, const url_authority *authority);

/* Sets the roots, and the client certificate if `credential` has one. */
void trust_apply(const trust_store *store, const trust_credential *credential, CURL *easy);

#endif
