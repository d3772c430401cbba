/* What all of a client's steps share: its connections, its resolvers, and whom it trusts.
 *
 * Every step in this folder that takes a callback calls it once, now or later, on the loop's
 * thread. What a step is given must last until then, unless its header says otherwise. */
#ifndef ODOH_CLIENT_NETWORK_H
#define ODOH_CLIENT_NETWORK_H

#include "base/list.h"
#include "client/fault.h"
#include "client/host_finder.h"
#include "codec/svcb.h"
#include "crypto/kem.h"
#include "https/https.h"

#include <jansson.h>

typedef struct network network;

typedef struct {
    /* Only bootstrap, addresses, ca_file, trust_anchor, key_tunnel, key_from, mirror and
     * post_quantum are read, and a text that is NULL is the default. What the members point to must
     * outlive the network. */
    config_stub keys;
    uint32_t timeout_ms;    /* for each lookup, and each request for a key */
    svcb_numbers numbers;   /* SVCB_DEFAULT_NUMBERS, unless the user says otherwise */
    bool keeps_connections; /* queries share them; a request for a key never does */
    bool only_bootstrap;    /* with no such resolver a lookup fails, rather than ask the system */
    bool from_options;      /* messages name odohctl's options, and replies have their timings */

    /* On a reload, the network that this one replaces. The services whose keys it has seen in DNS
     * are still never asked for one. It is needed only while opening. */
    const network *previous;
} network_settings;

/* A name whose records are being looked up. */
typedef struct {
    list_link link;
    phrase name; /* with its final dot */
} network_question;

struct network {
    uv_loop_t *loop;
    network_settings settings;
    hpke_preference preference;
    trust_store trust;
    https_tunnel tunnel; /* it has no scheme if there is none */
    char *tunnel_login;
    host_finder *addresses;
    https_client *https;
    json_t *trust_anchors;   /* records as text */
    json_t *signed_services; /* a set of names */
    linked_list record_lookups;
};

/* Reads the files that the settings name, and sends nothing. NULL on failure. */
network *network_open(uv_loop_t *loop, const network_settings *settings, failure *why);

/* Only when no step is in flight, and not from a step's callback. The loop must run once more to
 * release everything. Takes NULL. */
void network_close(network *net);

/* After a suspend or a change of network: later requests get new lookups and new connections. */
void network_forget(network *net);

/* Whether a resolver is being asked about `name`, which is in lower case with no final dot. A stub
 * can tell by this that its own question has come back to it. */
bool network_is_asking(const network *net, const char *name);

/* The services for which DNSSEC has given a key, for as long as the program runs. */
void network_note_signed_key(network *net, const char *service);
bool network_has_signed_key(const network *net, const char *service);

/* What a message calls a setting. */
static inline const char *network_name(const network *net, const char *option, const char *key)
{
    return net->settings.from_options ? option : key;
}

/* Whether `text` is a key tunnel's URL. */
ODOH_MUST_CHECK bool network_check_tunnel(const char *text, failure *why);

#endif
