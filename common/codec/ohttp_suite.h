/* What key configurations, whole messages and chunked messages have in common. */
#ifndef ODOH_CODEC_OHTTP_SUITE_H
#define ODOH_CODEC_OHTTP_SUITE_H

#include "codec/ohttp_types.h"

#pragma GCC visibility push(hidden)

enum {
    OHTTP_HEADER = 7
};

/* `hdr` of RFC 9458, section 4.3. It starts a request, and ends HPKE's `info`. */
void ohttp_write_header(wire_writer *output, uint8_t key_id, hpke_suite suite);

/* NULL if the config does not list the suite. */
const hpke_schedule *ohttp_find_schedule(const ohttp_config *config, hpke_suite suite);

/* The config's schedule for that header, or NULL if it has another key id or no such suite. */
const hpke_schedule *ohttp_read_header(wire_reader *reader, const ohttp_config *config);

/* For requests of one kind, which `label` names in under 32 characters. */
void ohttp_schedule_init(hpke_schedule *schedule, const char *label, uint8_t key_id,
                         hpke_suite suite);

/* max(Nn, Nk), the length of the exported secret and of the response's nonce. */
static inline size_t ohttp_secret_length(hpke_suite suite)
{
    return suite.aead->key_length > HPKE_NONCE ? suite.aead->key_length : HPKE_NONCE;
}

/* Keeps what the response needs, so that the HPKE context can be wiped. */
void ohttp_begin_exchange(ohttp_exchange *exchange, const hpke_context *context, const char *label,
                          odoh_bytes enc);
void ohttp_derive_response_key(aead_key *key, const ohttp_exchange *exchange, odoh_bytes nonce);

/* Copies `plaintext` out, with room for its tag. NULL, and nothing copied, if they do not fit. */
uint8_t *ohttp_place_plaintext(wire_writer *output, odoh_bytes plaintext);

static inline odoh_bytes ohttp_config_public_key(const ohttp_config *config)
{
    return odoh_bytes_of(config->public_key, config->schedules[0].suite.kem->public_length);
}

#pragma GCC visibility pop

#endif
