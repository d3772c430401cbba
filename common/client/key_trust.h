/* Which key to seal a query to.
 *
 * A key is trusted only if it came from the server's own TLS or from DNSSEC. The mirror's copy
 * shows that other clients have the same key, and nothing more: a proxy that could pass off a key
 * of its own could read every query. Each request here has a connection of its own. */
#ifndef ODOH_CLIENT_KEY_TRUST_H
#define ODOH_CLIENT_KEY_TRUST_H

#include "client/network.h"
#include "client/public_key.h"
#include "client/route.h"

enum {
    TRUST_MAX_TAG = 256,
    TRUST_MAX_DNS_KEYS = 4,
};

typedef enum {
    KEY_FROM_TLS,
    KEY_FROM_TUNNEL,
    KEY_FROM_DNSSEC,
    KEY_FROM_MIRROR, /* not to be used until the server or DNSSEC has given the same */
} key_source;

/* It holds no memory of its own, so it may be copied. */
typedef struct {
    public_key key;
    key_source source;
    uint32_t max_age;        /* in seconds; 0 if none is given */
    char tag[TRUST_MAX_TAG]; /* the ETag, or empty */
    bool mirrored;           /* trust_choose_key found the same at the mirror */
} found_key;

/* It lasts until the callback returns. One of `found` and `problem` is NULL. */
typedef struct {
    const found_key *found;
    const fault *problem;
    bool no_mirror;              /* the problem is only that the forwarder keeps no mirror */
    const https_response *reply; /* NULL if there was none */
} key_result;

typedef void key_callback(void *context, const key_result *result);

/* A request that goes straight to the server shows it the client's address. There is none if the
 * user wants keys from DNSSEC, or once a record has given the service's key. A tunnel is fine. */
bool trust_may_fetch(const network *net, const route *way);

/* From the server, through the key tunnel if there is one. Fails at once unless trust_may_fetch. */
void trust_fetch_key(network *net, const route *way, key_callback *done, void *context);

/* For a route with a forwarder. A server can make this fail, so a problem that is not `no_mirror`
 * is no reason to go without the comparison. */
void trust_fetch_mirror(network *net, const route *way, key_callback *done, void *context);

/* Just after a rotation the mirror still has the key before. Asks the server for that very key, by
 * its tag, and finds it only if the server stands by it. `mirrored` is copied. */
void trust_confirm_key(network *net, const route *way, const found_key *mirrored,
                       key_callback *done, void *context);

/* Keys that DNSSEC has validated, in order of priority. */
typedef struct {
    public_key keys[TRUST_MAX_DNS_KEYS];
    size_t count;
} dns_keys;

#endif
