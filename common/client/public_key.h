/* A server's public key, for either protocol. It holds no memory of its own. */
#ifndef ODOH_CLIENT_PUBLIC_KEY_H
#define ODOH_CLIENT_PUBLIC_KEY_H

#include "api/handles.h"
#include "client/fault.h"

enum {
    PUBLIC_KEY_DIGEST = 32
};

typedef struct {
    odoh_client client;                     /* the key itself, as <odoh.h> takes it */
    uint8_t list_digest[PUBLIC_KEY_DIGEST]; /* of the whole list that it was chosen from */
    bool list_has_hybrid;                   /* whether or not this build can use it */
    bool is_bare; /* one OHTTP config with no length before it, as from before RFC 9458 */
} public_key;

/* Reads the list that a server publishes, and chooses a key from it. */
ODOH_MUST_CHECK bool public_key_parse(public_key *key, const odoh_dialect *dialect,
                                      odoh_bytes published, hpke_preference preference,
                                      failure *why);

/* Whether the two came from the same list. Any difference, even a key left out, could mark a
 * client. */
bool public_key_same(const public_key *left, const public_key *right);

/* After an error with a hybrid key, a caller takes no key that is not: the error may be forged. */
bool public_key_is_hybrid(const public_key *key);

hpke_suite public_key_suite(const public_key *key);
phrase public_key_suite_name(const public_key *key);

/* In hexadecimal. */
phrase public_key_id(const public_key *key);

/* Enough to tell two keys apart by eye. */
phrase public_key_label(const public_key *key);

/* A key of the same suite that the server does not have. */
public_key public_key_unknown(const public_key *key);

#endif
