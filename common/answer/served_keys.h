/* The key file as a part of a service. It is read again whenever it is replaced. */
#ifndef ODOH_ANSWER_SERVED_KEYS_H
#define ODOH_ANSWER_SERVED_KEYS_H

#include "keys/key_ring.h"
#include "server/request.h"

/* RFC 9230's chain, and those of the drafts in target.dialects. */
unsigned served_keys_of_target(const config_settings *settings);

/* Fails unless the file has a key for the present time on each of `chains`. */
ODOH_MUST_CHECK bool served_keys_open(service *opened, unsigned chains, bool needs_secret,
                                      failure *why);

/* The keys that are accepted now, or NULL for a chain that is not served. They are good until the
 * handler returns to the event loop. */
const key_ring *served_keys(request *current, key_chain_id chain);

/* Answers a GET or HEAD with the chain's current keys. `bare` gives OHTTP's classical key alone,
 * with no length prefix. */
void served_keys_reply(request *current, key_chain_id chain, bool bare);

#endif
