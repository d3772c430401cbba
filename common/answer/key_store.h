/* A handler's copy of its key file, which follows the file on disk. All workers share it. */
#ifndef ODOH_ANSWER_KEY_STORE_H
#define ODOH_ANSWER_KEY_STORE_H

#include "keys/key_ring.h"
#include "server/service.h"

typedef struct key_store key_store;

/* What a file must have for this handler to take it. */
typedef struct {
    unsigned chains; /* a key for the present time on each of these */
    bool secret;
    bool hybrid;
} key_needs;

/* NULL on failure. `path` must outlive the store. */
key_store *key_store_open(const char *path, key_needs needs, failure *why);

bool key_store_serves(const key_store *store, key_chain_id chain);

/* Whether the file holds secrets and every user may read it. */
bool key_store_is_exposed(const key_store *store);

/* It is never 0, and changes with the keys. Building a ring gives the version that it came from. */
unsigned key_store_version(const key_store *store);
unsigned key_store_build_ring(key_store *store, key_ring *ring, key_chain_id chain, int64_t now);

/* The functions of a service_part, whose shared state is the store. */
void key_store_close(void *shared);
void key_store_follow(void *shared);
bool key_store_is_healthy(void *shared, health_question question, failure *why);
void key_store_write_metrics(void *shared, wire_writer *output);

#endif
