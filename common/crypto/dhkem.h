/* For a server that does the X25519 multiplications of several messages at once. */
#ifndef ODOH_CRYPTO_DHKEM_H
#define ODOH_CRYPTO_DHKEM_H

#include "crypto/kem.h"

#pragma GCC visibility push(hidden)

/* Makes a stand-in for the X25519 pair `receiver` that opens one message with no multiplication.
 * `shared` is the 32 bytes of X25519(receiver's private key, that message's `enc`). If they are
 * zero, opening gives ODOH_BAD_PUBLIC_KEY. Wipe the stand-in's private_key afterwards. */
void dhkem_stand_in(hpke_key_pair *stand_in, const hpke_key_pair *receiver, const uint8_t *shared);

#pragma GCC visibility pop

#endif
