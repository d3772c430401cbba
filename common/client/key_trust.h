/* Which key to seal a query to.
 *
 * A key is trusted only if it came from the server's own TLS or from DNSSEC. The mirror's copy
 * shows that other clients have the same key, and nothing more: a proxy that could pass off a key
 * of its own could read every query. */
#ifndef ODOHCTL_TRUST_H
#define ODOHCTL_TRUST_H

#include "fetch.h"
#include "public_key.h"
#include "route.h"

/* From the server, through the key tunnel if there is one. `if_match` may be NULL. */
ODOH_MUST_CHECK bool trust_fetch_key(public_key *key, fetch_reply *reply, const network *net,
                                     const route *way, const char *if_match, fault *problem);

typedef enum {
    MIRROR_ABSENT, /* the forwarder answers, and has no mirror */
    MIRROR_FAILED,
    MIRROR_FOUND,
} mirror_result;

/* Unless the result is MIRROR_FOUND, `problem` says why. */
ODOH_MUST_CHECK mirror_result trust_fetch_mirror(public_key *key, fetch_reply *reply,
                                                 const network *net, const route *way,
                                                 fault *problem);

/* Just after a rotation the mirror still has the key before. Asks the server for that very key, by
 * the mirror's ETag, and says whether it stands by it. */
bool trust_server_confirms(const public_key *mirrored, const char *etag, const network *net,
                           const route *way);

typedef enum {
    MIRROR_AUTO,
    MIRROR_REQUIRE,
    MIRROR_OFF,
} mirror_policy;

enum {
    MAX_DNS_KEYS = 4
};

/* Keys that DNSSEC has validated, in order of priority. */
typedef struct {
    public_key keys[MAX_DNS_KEYS];
    size_t count;
} dns_keys;

typedef struct {
    public_key key;
    const char *source; /* "tls", "tunnel" or "dnssec" */
    bool mirrored;      /* the mirror has the same key */
} trusted_key;

/* With no `signed_keys` the key is fetched from the server. */
ODOH_MUST_CHECK bool trust_choose_key(trusted_key *chosen, const network *net, const route *way,
                                      const dns_keys *signed_keys, mirror_policy policy,
                                      fault *problem);

#endif
