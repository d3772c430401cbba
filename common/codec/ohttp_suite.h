/* What key configurations and encapsulation have in common. Only the ohttp files need this. */
#ifndef ODOH_CODEC_OHTTP_SUITE_H
#define ODOH_CODEC_OHTTP_SUITE_H

#include "codec/ohttp.h"

#pragma GCC visibility push(hidden)

enum {
    OHTTP_HEADER = 7
};

/* `hdr` of RFC 9458, section 4.3. It starts a request, and ends HPKE's `info`. */
void ohttp_write_header(wire_writer *output, uint8_t key_id, hpke_suite suite);

/* NULL if the config does not list that suite. */
const hpke_schedule *ohttp_find_schedule(const ohttp_config *config, hpke_suite suite);

static inline odoh_bytes ohttp_config_public_key(const ohttp_config *config)
{
    return odoh_bytes_of(config->public_key, config->schedules[0].suite.kem->public_length);
}

#pragma GCC visibility pop

#endif
