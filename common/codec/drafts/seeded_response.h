/* What draft-01 and draft-2020-09 have in common: the query carries a seed, from which both sides
 * derive the response's key. For those two dialects' use. */
#ifndef ODOH_CODEC_DRAFTS_SEEDED_RESPONSE_H
#define ODOH_CODEC_DRAFTS_SEEDED_RESPONSE_H

#include "codec/odoh_envelope.h"

#pragma GCC visibility push(hidden)

enum {
    DRAFT_SEED = 32 /* response_seed, which is kept as the exchange's secret */
};

/* Where they differ. A header is a message's type and key id, and is also its associated data. */
typedef struct draft_format {
    void (*write_header)(wire_writer *output, uint8_t type, odoh_bytes key_id);
    odoh_bytes (*read_header)(wire_reader *reader, uint8_t type); /* gives the key id */
    void (*derive_key)(aead_key *key, const odoh_exchange *exchange);
} draft_format;

/* The functions of an odoh_dialect. All but the first find the format through the dialect. */
odoh_status draft_parse_query(const draft_format *format, odoh_message *message, odoh_bytes input);
odoh_status draft_open_query(odoh_exchange *exchange, wire_writer *scratch,
                             const odoh_config *config, const hpke_key_pair *pair,
                             const odoh_message *message);
odoh_status draft_seal_response(wire_writer *output, const odoh_exchange *exchange,
                                odoh_plaintext response, const uint8_t *entropy);
odoh_status draft_seal_query(wire_writer *output, odoh_exchange *exchange, wire_writer *scratch,
                             const odoh_config *config, odoh_plaintext query,
                             const hpke_key_pair *ephemeral, const uint8_t *seed);
odoh_status draft_open_response(odoh_plaintext *response, wire_writer *scratch,
                                const odoh_exchange *exchange, odoh_bytes input);

#pragma GCC visibility pop

#endif
