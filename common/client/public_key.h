/* A server's public key, for either protocol. */
#ifndef ODOHCTL_PUBLIC_KEY_H
#define ODOHCTL_PUBLIC_KEY_H

#include "codec/dialect.h"
#include "codec/ohttp.h"
#include "report.h"

typedef struct {
    const odoh_dialect *dialect; /* NULL for Oblivious HTTP */
    union {
        odoh_config odoh;
        ohttp_config ohttp;
    };
} public_key;

/* Reads the structure that a server publishes, and gives its first key that is supported. */
ODOH_MUST_CHECK odoh_status public_key_parse(public_key *key, const odoh_dialect *dialect,
                                             odoh_bytes published);

/* Whether the keys, ids and suites are the same: any of them could mark a client. */
bool public_key_same(const public_key *left, const public_key *right);

hpke_suite public_key_suite(const public_key *key);
phrase public_key_suite_name(const public_key *key);

/* In hexadecimal. */
phrase public_key_id(const public_key *key);

/* Enough to tell two keys apart by eye. */
phrase public_key_label(const public_key *key);

/* A key of the same suite that the server does not have. */
public_key public_key_unknown(const public_key *key);

#endif
