/* The keys of one chain that are accepted at one time. Each is derived when it is first asked for,
 * so that a CGI process pays only for the one that it uses, and classical traffic never pays for a
 * hybrid key. That makes a ring fit for one thread only. */
#ifndef ODOH_KEYS_KEY_RING_H
#define ODOH_KEYS_KEY_RING_H

#include "codec/ohttp.h"
#include "keys/key_file.h"

typedef struct {
    int64_t period; /* KEY_RING_IMPORTED for an imported key */
    hpke_key_pair pair;
    union {
        odoh_config odoh;   /* on a dialect's chain */
        ohttp_config ohttp; /* on the OHTTP chain */
    };
} ring_key;

enum {
    KEY_RING_IMPORTED = -1
};

typedef struct {
    key_chain_id chain;
    int64_t valid_from, valid_until; /* the ring is right for valid_from <= now < valid_until */
    int64_t period_ends;
    const ring_key *current; /* the one to publish; NULL if the file has none for this time */
    size_t count;
    bool offers_hybrid; /* for a server to set, if it publishes them */

    hpke_suite suite;        /* private */
    struct ring_slot *slots; /* private; NULL in a ring that is not built */
} key_ring;

/* The current key, the next (for a node whose clock is ahead), those in their grace, and on the
 * ODoH chain the imported ones. */
void key_ring_build(key_ring *ring, const key_file *file, key_chain_id chain, int64_t now);

/* Wipes it too. Takes a zeroed ring. */
void key_ring_free(key_ring *ring);

/* The classical keys in order of period, and then the imported ones. `index` is below `count`. */
const ring_key *key_ring_key(const key_ring *ring, size_t index);

/* The hybrid key that goes with a classical one, or NULL if it has none or the build lacks the KEM.
 */
const ring_key *key_ring_hybrid(const key_ring *ring, const ring_key *key);

/* A dialect's key id, or OHTTP's single byte. */
odoh_bytes key_ring_key_id(const key_ring *ring, const ring_key *key);

/* The classical key with that id, or NULL. */
const ring_key *key_ring_find(const key_ring *ring, odoh_bytes key_id);

/* The key, classical or hybrid, that a sealed message names, or NULL. `request` is an OHTTP
 * request, whole or chunked, or at least its first seven bytes. */
const ring_key *key_ring_find_odoh(const key_ring *ring, const odoh_message *message);
const ring_key *key_ring_find_ohttp(const key_ring *ring, odoh_bytes request);

enum {
    KEY_RING_MAX_PUBLISHED = 2 * OHTTP_MAX_CONFIG
};

/* The structure that the chain's protocol publishes: `key`, and then `hybrid` unless it is NULL. */
void key_ring_publish(wire_writer *output, const key_ring *ring, const ring_key *key,
                      const ring_key *hybrid);

#endif
