/* What the dialects share of a target's published key. For their use. */
#ifndef ODOH_CODEC_ODOH_CONFIG_H
#define ODOH_CODEC_ODOH_CONFIG_H

#include "codec/dialect.h"

#pragma GCC visibility push(hidden)

/* Every dialect's write_configs. */
void odoh_write_one_config(wire_writer *output, const odoh_config *config);

/* Sets the key id to Expand(Extract("", contents), label, Nh). */
void odoh_derive_key_id(odoh_config *config, const char *label);

/* Sets the key id to SHA-256(contents), whatever the suite. */
void odoh_hash_key_id(odoh_config *config);

#pragma GCC visibility pop

#endif
