/* Which key a path's queries are sealed to. docs/stub.md gives the rules and their reasons.
 *
 * There are two procedures. A renewal runs by the clock alone: it asks the mirror, then the server
 * if key_timing.h says that a fetch is due, and takes a key that both stand by. A consultation
 * follows a refusal, and asks nobody but the mirror. */
#ifndef ODOH_STUB_PATH_KEYS_H
#define ODOH_STUB_PATH_KEYS_H

#include "path.h"

/* Takes the next step if one is due, and returns when the next is. */
uint64_t keys_tend(stub_path *self, uint64_t now);

/* The path's records have been looked up again, and hold these. */
void keys_take_from_dns(stub_path *self, const dns_keys *found, uint64_t now);

#endif
