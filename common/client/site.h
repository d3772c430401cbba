/* An https resource, read from a URL or a stamp. */
#ifndef ODOH_CLIENT_SITE_H
#define ODOH_CLIENT_SITE_H

#include "client/fault.h"
#include "codec/stamp.h"
#include "codec/url.h"

#define DOH_PATH "/dns-query"
#define DOH_TEMPLATE DOH_PATH "{?dns}"
#define ODOH_KEYS_PATH "/.well-known/odohconfigs"
#define GATEWAY_PATH "/.well-known/ohttp-gateway"
#define DDR_NAME "resolver.arpa"

enum {
    SITE_MAX_PATH = 700, /* so that a whole URL fits in a phrase */
};

typedef struct {
    const char *role;        /* "target", "proxy" and so on; NULL if there is no such site */
    url_authority authority; /* what the certificate must be valid for */
    char path[SITE_MAX_PATH + 1];
    url_authority address; /* where to connect instead, if it has a host */
    uint8_t pins[STAMP_MAX_HASHES][STAMP_HASH];
    size_t pin_count;
} site;

bool site_is_stamp(const char *text);

/* A stamp must be of `protocol`; with 0, only a URL will do. A URL may leave out https://, and its
 * path may be a URI template. */
ODOH_MUST_CHECK bool site_parse(site *place, const char *role, const char *text, uint8_t protocol,
                                failure *why);

/* A service's host or host:port, written as that, as its _dns name, or as its target's URL or
 * stamp. The port is 0 if none is named. */
ODOH_MUST_CHECK bool site_parse_service(url_authority *service, const char *text, failure *why);

/* The same server, at another path. */
site site_at(const site *place, const char *path);

/* The same server, which must show a certificate for `identity` if that has a host. */
site site_known_as(const site *place, const url_authority *identity);

phrase site_authority(const url_authority *authority);
phrase site_url(const site *place);

#endif
