#include "crypto/aead.h"

#include <bearssl.h>
#include <pthread.h>

const hpke_aead hpke_aeads[3] = {
    {HPKE_AES_128_GCM, "aes-128-gcm", 16},
    {HPKE_AES_256_GCM, "aes-256-gcm", 32},
    {HPKE_CHACHA20_POLY1305, "chacha20-poly1305", 32},
};

const hpke_aead *hpke_aead_find(uint16_t id)
{
    for (size_t i = 0; i < ODOH_COUNT(hpke_aeads); i++) {
        if (hpke_aeads[i].id == id) {
            return &hpke_aeads[i];
        }
    }
    return NULL;
}

const hpke_aead *hpke_aead_named(odoh_bytes name)
{
    for (size_t i = 0; i < ODOH_COUNT(hpke_aeads); i++) {
        if (odoh_equal_ignoring_case(odoh_text(hpke_aeads[i].name), name)) {
            return &hpke_aeads[i];
        }
    }
    return NULL;
}

/* BearSSL's getters give NULL where the CPU lacks the instructions; the fallbacks are constant-time
 * too. Each getter runs CPUID, which traps in a virtual machine, so each is asked once. */
static const br_block_ctr_class *aes;
static br_ghash ghash;
static br_chacha20_run chacha20;
static br_poly1305_run poly1305;

static void choose_gcm(void)
{
    aes = br_aes_x86ni_ctr_get_vtable();
    aes = aes ? aes : br_aes_pwr8_ctr_get_vtable();
    aes = aes ? aes : &br_aes_ct64_ctr_vtable;
    ghash = br_ghash_pclmul_get();
    ghash = ghash ? ghash : br_ghash_pwr8_get();
    ghash = ghash ? ghash : br_ghash_ctmul64;
}

static void choose_chacha20_poly1305(void)
{
    chacha20 = br_chacha20_sse2_get();
    chacha20 = chacha20 ? chacha20 : br_chacha20_ct_run;
    poly1305 = br_poly1305_ctmulq_get();
    poly1305 = poly1305 ? poly1305 : br_poly1305_ctmul_run;
}

static void run_gcm(const aead_key *key, odoh_bytes aad, uint8_t *data, size_t length, uint8_t *tag,
                    bool encrypt)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    br_aes_gen_ctr_keys cipher;
    br_gcm_context gcm;

    pthread_once(&once, choose_gcm);
    aes->init(&cipher.vtable, key->key, key->aead->key_length);
    br_gcm_init(&gcm, &cipher.vtable, ghash);
    br_gcm_reset(&gcm, key->nonce, HPKE_NONCE);
    if (aad.length > 0) {
        br_gcm_aad_inject(&gcm, aad.data, aad.length);
    }
    br_gcm_flip(&gcm);
    br_gcm_run(&gcm, encrypt, data, length);
    br_gcm_get_tag(&gcm, tag);
    odoh_wipe(&cipher, sizeof cipher);
    odoh_wipe(&gcm, sizeof gcm);
}

/* Transforms `data` in place and computes the tag. Comparing it is left to the caller. */
static void run(const aead_key *key, odoh_bytes aad, uint8_t *data, size_t length, uint8_t *tag,
                bool encrypt)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    if (key->aead->id == HPKE_CHACHA20_POLY1305) {
        pthread_once(&once, choose_chacha20_poly1305);
        poly1305(key->key, key->nonce, data, length, aad.data, aad.length, tag, chacha20, encrypt);
    } else {
        run_gcm(key, aad, data, length, tag, encrypt);
    }
}

void aead_seal(const aead_key *key, odoh_bytes aad, uint8_t *data, size_t length)
{
    run(key, aad, data, length, data + length, true);
}

odoh_status aead_open(const aead_key *key, odoh_bytes aad, odoh_bytes sealed, uint8_t *output)
{
    if (sealed.length < HPKE_TAG) {
        return ODOH_DECRYPT_FAILED;
    }
    size_t length = sealed.length - HPKE_TAG;
    uint8_t tag[HPKE_TAG];

    memmove(output, sealed.data, length);
    run(key, aad, output, length, tag, false);
    bool authentic = odoh_equal_secret(tag, sealed.data + length, HPKE_TAG);

    odoh_wipe(tag, sizeof tag);
    if (!authentic) {
        odoh_wipe(output, length);
    }
    return authentic ? ODOH_OK : ODOH_DECRYPT_FAILED;
}
