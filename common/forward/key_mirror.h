/* One bounded cache of published keys, which all workers share and a reload keeps. Whoever stores
 * a key first decides it for all, and nothing removes it within its minimum life. Times are in
 * seconds, on a clock that is never set back. */
#ifndef ODOH_FORWARD_KEY_MIRROR_H
#define ODOH_FORWARD_KEY_MIRROR_H

#include "codec/url.h"

enum {
    KEY_MIRROR_ENTRIES = 1024, /* for hosts that the operator listed, and as many for others */
    KEY_MIRROR_MIN_LIFE = 300,
    KEY_MIRROR_MAX_LIFE = 86400,
    KEY_MIRROR_MAX_BODY = 8192,
    KEY_MIRROR_MAX_TAG = 128,
};

typedef struct {
    uint8_t body[KEY_MIRROR_MAX_BODY];
    size_t length;
    char tag[KEY_MIRROR_MAX_TAG]; /* the ETag, or empty */
    uint64_t expires;
} mirrored_key;

uint64_t key_mirror_now(void);

ODOH_MUST_CHECK bool key_mirror_find(const url_parts *url, uint64_t now, mirrored_key *key);

/* Stores `key` unless another got there first, in which case `key` becomes that one. False if the
 * mirror is full of entries in their minimum life. */
ODOH_MUST_CHECK bool key_mirror_store(const url_parts *url, bool listed, uint64_t now,
                                      uint32_t max_age, mirrored_key *key);

/* Drops those of the host's entries that are past their minimum life. */
void key_mirror_doubt(const url_authority *authority, uint64_t now);

#endif
