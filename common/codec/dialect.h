/* Oblivious DoH, client and target side. RFC 9230 and each draft before it is one row of functions,
 * so that a program is written once for all of them. */
#ifndef ODOH_CODEC_DIALECT_H
#define ODOH_CODEC_DIALECT_H

#include "codec/wire.h"
#include "crypto/hpke.h"

#define ODOH_MEDIA_TYPE "application/oblivious-dns-message"
#define ODOH_OBFUSCATED_MEDIA_TYPE "application/obfuscated-dns-message"

enum {
    ODOH_MAX_CONFIGS = 1248,  /* what write_configs writes, at most; as much for each in a list */
    ODOH_MAX_OVERHEAD = 1280, /* what sealing adds to a DNS message and its padding, at most */
    ODOH_MAX_RESPONSE_OVERHEAD = 64, /* the same for a response, which has no `enc` */
    ODOH_MAX_MESSAGE = 65535 + 288,  /* `enc` and the ciphertext share a 16-bit length */
    ODOH_ENTROPY = 40,
};

typedef struct odoh_dialect odoh_dialect;

/* A target's public key, and what follows from it. */
typedef struct {
    const odoh_dialect *dialect;
    hpke_schedule schedule;
    uint8_t public_key[HPKE_MAX_PUBLIC_KEY];
    uint8_t key_id[HPKE_MAX_HASH];
    size_t key_id_length;
} odoh_config;

/* A message that is parsed but still sealed. The slices point into the input. */
typedef struct {
    odoh_bytes key_id;
    odoh_bytes sealed;
    uint64_t query_id; /* in a dialect that has one */
} odoh_message;

typedef struct {
    odoh_bytes dns;
    size_t padding; /* how many zero bytes follow it in the envelope */
} odoh_plaintext;

/* What either side keeps from the query for the response. It is a secret: wipe it, and the scratch
 * space that its slices point into. */
typedef struct {
    const odoh_dialect *dialect;
    hpke_suite suite;
    uint8_t secret[HPKE_MAX_KEY];
    uint64_t query_id;
    odoh_bytes encoded_query; /* Q_plain */
    odoh_plaintext query;
} odoh_exchange;

/* `scratch` receives plaintext. For opening it needs the length of the message, and for sealing
 * ODOH_MAX_OVERHEAD more than the DNS message and its padding. `entropy` is ODOH_ENTROPY fresh
 * random bytes. */
struct odoh_dialect {
    const char *name;
    const char *media_type;
    const char *info;  /* for HPKE */
    size_t max_answer; /* the longest DNS message, padding included, that a response can hold */
    bool has_padding;  /* without it, `padding` is ignored */

    const struct draft_format *format; /* private to the two drafts that share their code */

    /* Fills in the key id from the config's other members. */
    void (*identify)(odoh_config *config);

    /* The structure that a target publishes. Reading gives the first config that is supported
     * and classical; odoh_choose_config gives a hybrid one. */
    void (*write_configs)(wire_writer *output, const odoh_config *config);
    odoh_status (*read_configs)(odoh_config *config, odoh_bytes input);

    /* The target's side. */
    odoh_status (*parse_query)(odoh_message *message, odoh_bytes input);
    odoh_status (*open_query)(odoh_exchange *exchange, wire_writer *scratch,
                              const odoh_config *config, const hpke_key_pair *pair,
                              const odoh_message *message);
    odoh_status (*seal_response)(wire_writer *output, const odoh_exchange *exchange,
                                 odoh_plaintext response, const uint8_t *entropy);

    /* The client's side. */
    odoh_status (*seal_query)(wire_writer *output, odoh_exchange *exchange, wire_writer *scratch,
                              const odoh_config *config, odoh_plaintext query,
                              const hpke_key_pair *ephemeral, const uint8_t *entropy);
    odoh_status (*open_response)(odoh_plaintext *response, wire_writer *scratch,
                                 const odoh_exchange *exchange, odoh_bytes input);

    uint16_t version; /* of each config in its list, or 0 if it publishes a lone config */
};

extern const odoh_dialect odoh_rfc9230;

/* In these a response's key and nonce depend on the query alone, so a replayed query whose answer
 * has changed reuses a nonce. They are for study, not for service. */
extern const odoh_dialect odoh_draft_2020_09;
extern const odoh_dialect odoh_draft_01;
extern const odoh_dialect odoh_obfuscated;

/* RFC 9230, then the drafts from newest to oldest. NULL follows the last. */
extern const odoh_dialect *const odoh_dialects[];

/* NULL if no dialect has that name. */
const odoh_dialect *odoh_dialect_find(odoh_bytes name);

ODOH_MUST_CHECK odoh_status odoh_config_init(odoh_config *config, const odoh_dialect *dialect,
                                             hpke_suite suite, odoh_bytes public_key);

/* As read_configs, but gives the first supported config of the preferred kind. A hybrid config
 * that is malformed is an error, never a reason to take the classical one. */
ODOH_MUST_CHECK odoh_status odoh_choose_config(odoh_config *config, const odoh_dialect *dialect,
                                               odoh_bytes input, hpke_preference preference);

/* As write_configs, for one or more configs of one dialect. More than one fail the writer if the
 * dialect has no list. */
void odoh_write_config_list(wire_writer *output, const odoh_config *const *configs, size_t count);

static inline odoh_bytes odoh_config_key_id(const odoh_config *config)
{
    return odoh_bytes_of(config->key_id, config->key_id_length);
}

static inline odoh_bytes odoh_config_public_key(const odoh_config *config)
{
    return odoh_bytes_of(config->public_key, config->schedule.suite.kem->public_length);
}

#endif
