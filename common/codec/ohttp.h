/* Oblivious HTTP (RFC 9458): key configurations, and the encapsulation of requests and responses.
 */
#ifndef ODOH_CODEC_OHTTP_H
#define ODOH_CODEC_OHTTP_H

#include "codec/ohttp_types.h"

#define OHTTP_REQUEST_TYPE "message/ohttp-req"
#define OHTTP_RESPONSE_TYPE "message/ohttp-res"
#define OHTTP_KEYS_TYPE "application/ohttp-keys"

ODOH_MUST_CHECK odoh_status ohttp_config_init(ohttp_config *config, uint8_t key_id,
                                              const hpke_suite *suites, size_t suite_count,
                                              odoh_bytes public_key);

/* One config with no length prefix. Reading leaves out the suites that are not implemented. */
void ohttp_write_config(wire_writer *output, const ohttp_config *config);
ODOH_MUST_CHECK odoh_status ohttp_read_config(ohttp_config *config, odoh_bytes input);

/* Section 3.2: configs with length prefixes. To list several, write each in turn. Reading gives the
 * first that is supported and classical. */
void ohttp_write_keys(wire_writer *output, const ohttp_config *config);
ODOH_MUST_CHECK odoh_status ohttp_read_keys(ohttp_config *config, odoh_bytes input);

/* As ohttp_read_keys, but gives the first supported config of the preferred kind. */
ODOH_MUST_CHECK odoh_status ohttp_choose_key(ohttp_config *config, odoh_bytes input,
                                             hpke_preference preference);

/* The gateway's side. The key id says which config and pair to open the request with; a request
 * for a suite that the config does not list gives ODOH_UNKNOWN_KEY. `entropy` is OHTTP_ENTROPY
 * fresh random bytes. */
ODOH_MUST_CHECK odoh_status ohttp_request_key_id(uint8_t *key_id, odoh_bytes input);
ODOH_MUST_CHECK odoh_status ohttp_open_request(wire_writer *request, ohttp_exchange *exchange,
                                               const ohttp_config *config,
                                               const hpke_key_pair *pair, odoh_bytes input);
ODOH_MUST_CHECK odoh_status ohttp_seal_response(wire_writer *output, const ohttp_exchange *exchange,
                                                odoh_bytes response, const uint8_t *entropy);

/* The client's side. */
ODOH_MUST_CHECK odoh_status ohttp_seal_request(wire_writer *output, ohttp_exchange *exchange,
                                               const ohttp_config *config, odoh_bytes request,
                                               const hpke_key_pair *ephemeral);
ODOH_MUST_CHECK odoh_status ohttp_open_response(wire_writer *response,
                                                const ohttp_exchange *exchange, odoh_bytes input);

#endif
