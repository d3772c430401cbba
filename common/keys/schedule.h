/* What a key file holds, and how each period's key follows from it. docs/keys.md gives the
 * formulas. */
#ifndef ODOH_KEYS_SCHEDULE_H
#define ODOH_KEYS_SCHEDULE_H

#include "base/failure.h"
#include "codec/dialect.h"

enum {
    KEY_STATE = 32,
    KEY_MIN_PERIOD = 60,
    KEY_MAX_PERIOD = 366 * 86400,
    KEY_MAX_GRACE = 60,
    KEY_MAX_SEGMENTS = 16,
    KEY_MAX_PUBLIC = 4096,
    KEY_MAX_IMPORTED = 8,
    KEY_MAX_SEED = 128,
    KEY_MAX_CLASSICAL = 133, /* the longest public key of a chain's own KEM */
    KEY_HYBRID_PUBLIC = 1216,
};

typedef enum {
    KEY_CHAIN_ODOH,
    KEY_CHAIN_OHTTP,
    KEY_CHAIN_DRAFT_2020_09,
    KEY_CHAIN_DRAFT_01,
    KEY_CHAIN_OBFUSCATED,
    KEY_CHAINS,
} key_chain_id;

/* A set of chains, as a bit for each. */
#define KEY_CHAIN_BIT(chain) (1U << (chain))

/* A draft's chain has the name of its dialect. */
extern const char *const key_chain_names[KEY_CHAINS];

key_chain_id key_chain_of(const odoh_dialect *dialect);

/* The drafts' chains have classical keys alone. */
static inline bool key_chain_has_hybrid(key_chain_id id)
{
    return id == KEY_CHAIN_ODOH || id == KEY_CHAIN_OHTTP;
}

/* Gives the keys from `first_period` until the next segment begins. */
typedef struct {
    int64_t first_period;
    uint8_t state[KEY_STATE];
    uint8_t key_id; /* OHTTP's one-byte id of the first key; it counts up from there */
} key_segment;

typedef struct {
    int64_t period;
    uint8_t key_id;
    uint8_t public_key[KEY_MAX_CLASSICAL];
    uint8_t *hybrid; /* KEY_HYBRID_PUBLIC bytes. In one chain, all keys have them or none. */
} key_public;

/* A secret file has segments, and a public schedule has keys. Both are in order of period. */
typedef struct {
    hpke_suite suite;
    int64_t period_seconds;
    int64_t grace_periods;
    key_segment segments[KEY_MAX_SEGMENTS];
    size_t segment_count;
    key_public *public_keys;
    size_t public_count;
} key_chain;

/* A static RFC 9230 key from another server: accepted until a time, and never published. */
typedef struct {
    uint8_t seed[KEY_MAX_SEED];
    size_t seed_length;
    int64_t until;
} key_import;

typedef struct {
    bool secret;
    key_chain chains[KEY_CHAINS];
    key_import imported[KEY_MAX_IMPORTED];
    size_t imported_count;
} key_file;

/* Wipes it too. */
void key_file_free(key_file *file);

static inline int64_t key_period_at(const key_chain *chain, int64_t now)
{
    return now / chain->period_seconds;
}

/* Moves a segment's start forward to `period`. What came before cannot be worked out again. */
void key_segment_advance(key_segment *segment, int64_t period);

/* Drops every state that is past its grace at `now`. The accepted keys stay the same. */
void key_chain_advance(key_chain *chain, int64_t now);

/* Drops every state before `period`, which makes that period's key quick to derive. */
void key_chain_start_at(key_chain *chain, int64_t period);

/* Guards against a damaged file, which would otherwise give keys that no other node has. */
uint32_t key_segment_check(const key_chain *chain, const key_segment *segment);

/* Gives the key of `period`, or false if the chain has none. From a public schedule the private
 * key is zero. */
ODOH_MUST_CHECK bool key_file_derive(const key_file *file, key_chain_id id, int64_t period,
                                     hpke_key_pair *pair, uint8_t *key_id);

/* Gives the key of the segment's first period, for the chain's own KEM or the hybrid one. */
void key_segment_derive(const key_segment *segment, key_chain_id id, const hpke_kem *kem,
                        hpke_key_pair *pair);

/* The segment of a secret file that `period` falls in, or NULL. */
const key_segment *key_chain_segment(const key_chain *chain, int64_t period);

/* A public schedule's entry for `period`, or NULL. */
const key_public *key_chain_listed(const key_chain *chain, int64_t period);

/* When the last key of a public schedule's chain stops being current. */
int64_t key_chain_listed_until(const key_chain *chain);

/* Whether the file and this build can give hybrid keys, and if not, what the operator should do. */
ODOH_MUST_CHECK bool key_file_gives_hybrid(const key_file *file, const char *name, failure *why);

/* Whether the chain has a key for `now`, and if not, what the operator should do. */
ODOH_MUST_CHECK bool key_file_covers(const key_file *file, key_chain_id id, int64_t now,
                                     const char *name, failure *why);

/* As "2026-12-21 00:00 UTC". */
typedef struct {
    char text[40];
} key_time;

key_time key_time_of(int64_t seconds);

#endif
