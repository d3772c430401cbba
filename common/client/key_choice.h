/* The steps of key_trust.h, one after the other, for a client that wants a key now. */
#ifndef ODOH_CLIENT_KEY_CHOICE_H
#define ODOH_CLIENT_KEY_CHOICE_H

#include "client/key_trust.h"

/* Under the settings' rule for mirrors: the mirror's key, then the server's if there are no
 * `signed_keys`, then the confirmation if the two differ and trust_may_fetch. The result has no
 * reply. */
void trust_choose_key(network *net, const route *way, const dns_keys *signed_keys,
                      key_callback *done, void *context);

#endif
