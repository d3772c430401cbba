/* HPKE in base mode (RFC 9180, section 5). The caller owns all memory and supplies the sender's
 * ephemeral key, so test vectors run the same code as everything else. */
#ifndef ODOH_CRYPTO_HPKE_H
#define ODOH_CRYPTO_HPKE_H

#include "crypto/aead.h"
#include "crypto/kdf.h"
#include "crypto/kem.h"

typedef struct {
    const hpke_kem *kem;
    const hpke_kdf *kdf;
    const hpke_aead *aead;
} hpke_suite;

ODOH_MUST_CHECK odoh_status hpke_suite_find(hpke_suite *suite, uint16_t kem, uint16_t kdf,
                                            uint16_t aead);

/* X25519, HKDF-SHA256 and AES-128-GCM, which every ODoH implementation has. */
hpke_suite hpke_default_suite(void);

/* The part of the key schedule that depends only on the suite and `info`. A server computes it once
 * for each key rather than once for each message. It holds no secret. */
typedef struct {
    hpke_suite suite;
    uint8_t suite_id[10];
    uint8_t context[1 + 2 * HPKE_MAX_HASH]; /* key_schedule_context */
} hpke_schedule;

void hpke_schedule_init(hpke_schedule *schedule, hpke_suite suite, odoh_bytes info);

/* It is a secret: wipe it. */
typedef struct {
    hpke_suite suite;
    uint8_t suite_id[10];
    aead_key base; /* key and base_nonce */
    uint64_t sequence;
    uint8_t exporter_secret[HPKE_MAX_HASH];
} hpke_context;

/* SetupBaseS. `ephemeral` is used for this context alone. Writes Nenc bytes to `enc`. */
ODOH_MUST_CHECK odoh_status hpke_setup_sender_with_enc(hpke_context *context,
                                                       const hpke_schedule *schedule,
                                                       const hpke_key_pair *ephemeral,
                                                       odoh_bytes receiver, uint8_t *enc);

/* The same for a DHKEM, whose `enc` is the public key of `ephemeral`. */
ODOH_MUST_CHECK odoh_status hpke_setup_sender(hpke_context *context, const hpke_schedule *schedule,
                                              const hpke_key_pair *ephemeral, odoh_bytes receiver);

/* SetupBaseR. */
ODOH_MUST_CHECK odoh_status hpke_setup_receiver(hpke_context *context,
                                                const hpke_schedule *schedule,
                                                const hpke_key_pair *receiver, odoh_bytes enc);

/* As aead_seal and aead_open, for the context's next message. */
void hpke_seal(hpke_context *context, odoh_bytes aad, uint8_t *data, size_t length);
ODOH_MUST_CHECK odoh_status hpke_open(hpke_context *context, odoh_bytes aad, odoh_bytes sealed,
                                      uint8_t *output);

/* `length` is at most 255 times Nh. */
void hpke_export(const hpke_context *context, odoh_bytes label, uint8_t *output, size_t length);

#endif
