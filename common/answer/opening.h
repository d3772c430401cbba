/* The key exchange that opens a sealed message, as a part of a service. Once the server is busy it
 * loads the accelerators, and where the CPU can, it does the X25519 of several requests at once. */
#ifndef ODOH_ANSWER_OPENING_H
#define ODOH_ANSWER_OPENING_H

#include "keys/key_ring.h"
#include "server/request.h"

void opening_open(service *opened);

/* Opens the message in the usual way, with this `key`, which is good only during the call and only
 * for that message. */
typedef void opening_callback(void *context, const ring_key *key);

/* Calls `open` once: now, or with the other requests that have arrived, before the loop next waits.
 * `sealed` begins with the sender's `enc`, if it is long enough. */
void opening_begin(request *current, const ring_key *key, odoh_bytes sealed, opening_callback *open,
                   void *context);

#endif
