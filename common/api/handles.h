/* What is inside the handles of <odoh.h>. */
#ifndef ODOH_API_HANDLES_H
#define ODOH_API_HANDLES_H

#include "codec/dialect.h"
#include "codec/ohttp.h"
#include "odoh.h"

#pragma GCC visibility push(hidden)

/* It holds no secret and points to nothing that it owns, so a copy of it works too. */
struct odoh_client {
    const odoh_dialect *dialect; /* NULL for Oblivious HTTP */
    union {
        odoh_config odoh;
        ohttp_config ohttp;
    };
};

/* As odoh_client_new, in the caller's memory and for any dialect. */
ODOH_MUST_CHECK odoh_status handle_read_client(odoh_client *client, const odoh_dialect *dialect,
                                               odoh_bytes keys, hpke_preference preference);

typedef struct {
    odoh_client published;
    hpke_key_pair pair;
} handle_key;

struct odoh_server {
    handle_key keys[2]; /* the classical one, and perhaps the hybrid */
    size_t key_count;
    wire_writer list;
};

/* The key that an Oblivious HTTP request names, or NULL. */
const handle_key *handle_find_http_key(const odoh_server *server, odoh_bytes request);

struct odoh_transaction {
    enum {
        AWAITS_ANSWER,
        OWES_ANSWER,
        AWAITS_RESPONSE,
        OWES_RESPONSE,
        FINISHED,
    } stage;
    union {
        odoh_exchange odoh;
        ohttp_exchange ohttp;
    };
    wire_writer request, response; /* in the clear */
    wire_writer sealed;
    wire_writer texts; /* what an odoh_http points to */
    size_t padding;    /* in the envelope of the message that was opened */
};

/* NULL if there is no memory. */
odoh_transaction *handle_new_transaction(void);

/* Ends a call that begins a transaction: hands it over if all went well, and frees it if not. */
odoh_status handle_begun(odoh_transaction **result, odoh_transaction *transaction,
                         odoh_status status);

static inline bool handle_is_data(const void *data, size_t length)
{
    return data || length == 0;
}

/* What a call gives back. */
static inline odoh_data handle_data(odoh_bytes bytes, odoh_status status)
{
    return status == ODOH_OK ? (odoh_data){bytes.data, bytes.length} : (odoh_data){0};
}

#pragma GCC visibility pop

#endif
