/* The structures and steps that RFC 9230 has in common with its drafts, and with OHTTP. For
 * those codecs' use. */
#ifndef ODOH_CODEC_ODOH_ENVELOPE_H
#define ODOH_CODEC_ODOH_ENVELOPE_H

#include "codec/dialect.h"

#pragma GCC visibility push(hidden)

enum {
    ODOH_QUERY = 1,
    ODOH_RESPONSE = 2,
    /* A 16-bit vector of ciphertext, less the tag and the plaintext's two lengths. */
    ODOH_MAX_ANSWER = 65535 - HPKE_TAG - 4,
};

/* ObliviousDoHMessagePlaintext. */
void odoh_write_plaintext(wire_writer *output, odoh_plaintext plaintext);
ODOH_MUST_CHECK odoh_status odoh_read_plaintext(odoh_plaintext *plaintext, odoh_bytes input);

/* Writes enc and the ciphertext as one vector. The caller wipes `context`. */
ODOH_MUST_CHECK odoh_status odoh_hpke_seal(wire_writer *output, hpke_context *context,
                                           const odoh_config *config,
                                           const hpke_key_pair *ephemeral, odoh_bytes aad,
                                           odoh_bytes plaintext);

/* Opens enc and the ciphertext into `scratch`. The caller wipes `context`. */
ODOH_MUST_CHECK odoh_status odoh_hpke_open(odoh_bytes *plaintext, wire_writer *scratch,
                                           hpke_context *context, const hpke_schedule *schedule,
                                           const hpke_key_pair *pair, odoh_bytes aad,
                                           odoh_bytes sealed);

/* Expands "odoh key" and "odoh nonce" from Extract(salt, secret). The salt is given in pieces. */
void odoh_response_key(aead_key *key, hpke_suite suite, const odoh_bytes *salt, size_t count,
                       odoh_bytes secret);

/* Seals, in place, what was written since wire_begin_vector16, and ends that vector. If it does not
 * fit, the plaintext is wiped. */
ODOH_MUST_CHECK odoh_status odoh_seal_vector(wire_writer *output, size_t begun, const aead_key *key,
                                             odoh_bytes aad);

ODOH_MUST_CHECK odoh_status odoh_aead_open(odoh_bytes *plaintext, wire_writer *scratch,
                                           const aead_key *key, odoh_bytes aad, odoh_bytes sealed);

#pragma GCC visibility pop

#endif
