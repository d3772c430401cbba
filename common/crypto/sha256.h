/* SHA-256 for HKDF: BearSSL's, which is portable, until a program asks for a faster one. */
#ifndef ODOH_CRYPTO_SHA256_H
#define ODOH_CRYPTO_SHA256_H

#include <bearssl.h>
#include <stdatomic.h>
#include <stdbool.h>

#pragma GCC visibility push(hidden)

/* What stands for br_sha256_vtable. A key that was made with one class stays good after a change.
 */
extern const br_hash_class *_Atomic sha256_in_use;

/* Changes the whole process to Nettle's, which uses the CPU's SHA instructions where it has them.
 * False if this build or machine has no Nettle. Any thread may call it, at any time. */
bool sha256_accelerate(void);

#pragma GCC visibility pop

#endif
