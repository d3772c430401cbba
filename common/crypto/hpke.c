#include "crypto/hpke.h"

#define SUITE_ID(holder) odoh_bytes_of((holder)->suite_id, sizeof(holder)->suite_id)

odoh_status hpke_suite_find(hpke_suite *suite, uint16_t kem, uint16_t kdf, uint16_t aead)
{
    *suite = (hpke_suite){hpke_kem_find(kem), hpke_kdf_find(kdf), hpke_aead_find(aead)};
    return suite->kem && suite->kdf && suite->aead ? ODOH_OK : ODOH_UNSUPPORTED;
}

hpke_suite hpke_default_suite(void)
{
    return (hpke_suite){hpke_kem_find(HPKE_X25519), hpke_kdf_find(HPKE_HKDF_SHA256),
                        hpke_aead_find(HPKE_AES_128_GCM)};
}

void hpke_schedule_init(hpke_schedule *schedule, hpke_suite suite, odoh_bytes info)
{
    /* Each KDF's and AEAD's id fits in the low byte of its two. The context's first byte is the
     * mode, 0 for base. */
    *schedule = (hpke_schedule){
        .suite = suite,
        .suite_id = {'H', 'P', 'K', 'E', (uint8_t)(suite.kem->id >> 8), (uint8_t)suite.kem->id, 0,
                     (uint8_t)suite.kdf->id, 0, (uint8_t)suite.aead->id},
    };
    hkdf_labeled_extract(suite.kdf, SUITE_ID(schedule), ODOH_NO_BYTES, "psk_id_hash", ODOH_NO_BYTES,
                         schedule->context + 1);
    hkdf_labeled_extract(suite.kdf, SUITE_ID(schedule), ODOH_NO_BYTES, "info_hash", info,
                         schedule->context + 1 + suite.kdf->hash_length);
}

/* KeySchedule, section 5.1. */
static void key_schedule(hpke_context *context, const hpke_schedule *schedule,
                         const uint8_t *shared_secret)
{
    hpke_suite suite = schedule->suite;
    size_t hash_length = suite.kdf->hash_length;
    odoh_bytes info = odoh_bytes_of(schedule->context, 1 + 2 * hash_length);
    odoh_bytes id = SUITE_ID(schedule);
    uint8_t secret[HPKE_MAX_HASH];
    hkdf_key key;

    *context = (hpke_context){.suite = suite, .base.aead = suite.aead};
    memcpy(context->suite_id, id.data, id.length);
    hkdf_labeled_extract(suite.kdf, id, odoh_bytes_of(shared_secret, suite.kem->kdf->hash_length),
                         "secret", ODOH_NO_BYTES, secret);
    hkdf_key_init(&key, suite.kdf, odoh_bytes_of(secret, hash_length));
    hkdf_labeled_expand(&key, id, "key", info, context->base.key, suite.aead->key_length);
    hkdf_labeled_expand(&key, id, "base_nonce", info, context->base.nonce, HPKE_NONCE);
    hkdf_labeled_expand(&key, id, "exp", info, context->exporter_secret, hash_length);
    odoh_wipe(secret, sizeof secret);
    odoh_wipe(&key, sizeof key);
}

/* Ends a setup whose KEM step gave `status`, and wipes that step's secret. */
static odoh_status finish_setup(hpke_context *context, const hpke_schedule *schedule,
                                odoh_status status, uint8_t shared_secret[HPKE_MAX_HASH])
{
    if (status == ODOH_OK) {
        key_schedule(context, schedule, shared_secret);
    }
    odoh_wipe(shared_secret, HPKE_MAX_HASH);
    return status;
}

static bool suits(const hpke_key_pair *pair, const hpke_schedule *schedule)
{
    return pair->kem->id == schedule->suite.kem->id;
}

odoh_status hpke_setup_sender_with_enc(hpke_context *context, const hpke_schedule *schedule,
                                       const hpke_key_pair *ephemeral, odoh_bytes receiver,
                                       uint8_t *enc)
{
    uint8_t secret[HPKE_MAX_HASH];
    odoh_status status = suits(ephemeral, schedule)
                             ? hpke_encap_with_enc(ephemeral, receiver, secret, enc)
                             : ODOH_UNSUPPORTED;

    return finish_setup(context, schedule, status, secret);
}

odoh_status hpke_setup_sender(hpke_context *context, const hpke_schedule *schedule,
                              const hpke_key_pair *ephemeral, odoh_bytes receiver)
{
    uint8_t secret[HPKE_MAX_HASH];
    odoh_status status =
        suits(ephemeral, schedule) ? hpke_encap(ephemeral, receiver, secret) : ODOH_UNSUPPORTED;

    return finish_setup(context, schedule, status, secret);
}

odoh_status hpke_setup_receiver(hpke_context *context, const hpke_schedule *schedule,
                                const hpke_key_pair *receiver, odoh_bytes enc)
{
    uint8_t secret[HPKE_MAX_HASH];
    odoh_status status =
        suits(receiver, schedule) ? hpke_decap(receiver, enc, secret) : ODOH_UNSUPPORTED;

    return finish_setup(context, schedule, status, secret);
}

/* ComputeNonce, section 5.2. No program lives to wrap a 64-bit count. */
static void next_key(const hpke_context *context, aead_key *key)
{
    *key = context->base;
    for (size_t i = 0; i < sizeof context->sequence; i++) {
        key->nonce[HPKE_NONCE - 1 - i] ^= (uint8_t)(context->sequence >> (8 * i));
    }
}

void hpke_seal(hpke_context *context, odoh_bytes aad, uint8_t *data, size_t length)
{
    aead_key key;

    next_key(context, &key);
    aead_seal(&key, aad, data, length);
    context->sequence++;
    odoh_wipe(&key, sizeof key);
}

odoh_status hpke_open(hpke_context *context, odoh_bytes aad, odoh_bytes sealed, uint8_t *output)
{
    aead_key key;

    next_key(context, &key);
    odoh_status status = aead_open(&key, aad, sealed, output);

    if (status == ODOH_OK) {
        context->sequence++;
    }
    odoh_wipe(&key, sizeof key);
    return status;
}

void hpke_export(const hpke_context *context, odoh_bytes label, uint8_t *output, size_t length)
{
    const hpke_kdf *kdf = context->suite.kdf;
    hkdf_key key;

    hkdf_key_init(&key, kdf, odoh_bytes_of(context->exporter_secret, kdf->hash_length));
    hkdf_labeled_expand(&key, SUITE_ID(context), "sec", label, output, length);
    odoh_wipe(&key, sizeof key);
}
