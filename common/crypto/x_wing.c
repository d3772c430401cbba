/* X-Wing (draft-connolly-cfrg-xwing-kem), with the DeriveKeyPair of draft-ietf-hpke-pq. ML-KEM and
 * SHA-3 are OpenSSL's. In a key and in `enc`, ML-KEM's part comes first and X25519's follows. */
#include "crypto/curve.h"
#include "crypto/kem_methods.h"
#include "crypto/loader.h"

#if !defined(ODOH_NO_POST_QUANTUM) && __has_include(<openssl/opensslv.h>)
#include <openssl/opensslv.h>
#endif

enum {
    SEED = 32,
    SECRET = 32,
    CURVE_KEY = 32,
    ML_KEM_SEED = 64,
    ML_KEM_MESSAGE = 32,
    ML_KEM_PUBLIC_KEY = 1184,
    ML_KEM_CIPHERTEXT = 1088,
    RANDOMNESS = ML_KEM_MESSAGE + CURVE_KEY,
};

#if defined(OPENSSL_VERSION_NUMBER) && OPENSSL_VERSION_NUMBER >= 0x30500000

#include <openssl/core_names.h>
#include <openssl/err.h>
#include <openssl/evp.h>
#include <pthread.h>
#include <stdlib.h>

#define LIBCRYPTO "libcrypto.so." OPENSSL_MSTR(OPENSSL_SHLIB_VERSION)
#define ML_KEM "ML-KEM-768"
#define CURVE (&hpke_kems[0])

/* clang-format off */
#define FUNCTIONS(each)                                                                            \
    each(OSSL_LIB_CTX_new) each(ERR_set_mark) each(ERR_pop_to_mark)                                \
    each(EVP_MD_fetch) each(EVP_MD_CTX_new) each(EVP_MD_CTX_free) each(EVP_DigestInit_ex2)         \
    each(EVP_DigestUpdate) each(EVP_DigestFinal_ex) each(EVP_DigestFinalXOF) each(EVP_KEM_fetch)   \
    each(EVP_PKEY_CTX_new_from_name) each(EVP_PKEY_CTX_new_from_pkey) each(EVP_PKEY_CTX_free)      \
    each(EVP_PKEY_CTX_set_params) each(EVP_PKEY_keygen_init) each(EVP_PKEY_generate)               \
    each(EVP_PKEY_get_raw_public_key) each(EVP_PKEY_new_raw_public_key_ex) each(EVP_PKEY_free)     \
    each(EVP_PKEY_encapsulate_init) each(EVP_PKEY_encapsulate)                                     \
    each(EVP_PKEY_decapsulate_init) each(EVP_PKEY_decapsulate)
/* clang-format on */
#define MEMBER(name) __typeof__(name) *(name);
#define ROW(name) {#name, (void *)&openssl.name},

static struct {
    FUNCTIONS(MEMBER)
    OSSL_LIB_CTX *context; /* our own, so that the program's use of OpenSSL has no effect here */
    EVP_MD *sha3_256, *shake256;
    EVP_KEM *ml_kem;
} openssl;

typedef struct {
    EVP_PKEY *ml_kem;
    uint8_t curve[CURVE_KEY];
} expanded_key;

static void load(void)
{
    static const loader_function functions[] = {FUNCTIONS(ROW)};

    if (!loader_open(LIBCRYPTO, functions, ODOH_COUNT(functions))) {
        return;
    }
    openssl.ERR_set_mark();
    openssl.context = openssl.OSSL_LIB_CTX_new();
    if (openssl.context) {
        openssl.sha3_256 = openssl.EVP_MD_fetch(openssl.context, "SHA3-256", NULL);
        openssl.shake256 = openssl.EVP_MD_fetch(openssl.context, "SHAKE256", NULL);
        openssl.ml_kem = openssl.EVP_KEM_fetch(openssl.context, ML_KEM, NULL);
    }
    openssl.ERR_pop_to_mark();
}

const char *hpke_hybrid_missing(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, load);
    if (!openssl.context) {
        return "ML-KEM needs " LIBCRYPTO " from OpenSSL 3.5 or later, which cannot be loaded";
    }
    if (!openssl.sha3_256 || !openssl.shake256 || !openssl.ml_kem) {
        return "this machine's " LIBCRYPTO " has no ML-KEM, which needs OpenSSL 3.5 or later";
    }
    return NULL;
}

/* For steps that take any input, and so fail only for want of memory. */
static void require(bool succeeded)
{
    if (!succeeded) {
        abort();
    }
}

static void hash(const EVP_MD *kind, const odoh_bytes *pieces, size_t count, uint8_t *output,
                 size_t length)
{
    EVP_MD_CTX *state = openssl.EVP_MD_CTX_new();

    require(state && openssl.EVP_DigestInit_ex2(state, kind, NULL) == 1);
    for (size_t i = 0; i < count; i++) {
        require(openssl.EVP_DigestUpdate(state, pieces[i].data, pieces[i].length) == 1);
    }
    require(kind == openssl.shake256 ? openssl.EVP_DigestFinalXOF(state, output, length) == 1
                                     : openssl.EVP_DigestFinal_ex(state, output, NULL) == 1);
    openssl.EVP_MD_CTX_free(state);
}

/* Combiner. `shared` is ML-KEM's secret and then X25519's. */
static void combine(const uint8_t *shared, const uint8_t *enc, const uint8_t *public_key,
                    uint8_t *secret)
{
    const odoh_bytes pieces[] = {
        odoh_bytes_of(shared, SECRET + CURVE_KEY),
        odoh_bytes_of(enc + ML_KEM_CIPHERTEXT, CURVE_KEY),
        odoh_bytes_of(public_key + ML_KEM_PUBLIC_KEY, CURVE_KEY),
        odoh_text("\\.//^\\"),
    };

    hash(openssl.sha3_256, pieces, ODOH_COUNT(pieces), secret, SECRET);
}

/* expandDecapsulationKey. */
static void *expand(const hpke_key_pair *pair)
{
    odoh_bytes seed = odoh_bytes_of(pair->private_key, SEED);
    uint8_t seeds[ML_KEM_SEED + CURVE_KEY];
    const OSSL_PARAM parameters[] = {
        OSSL_PARAM_octet_string(OSSL_PKEY_PARAM_ML_KEM_SEED, seeds, ML_KEM_SEED), OSSL_PARAM_END};
    expanded_key *key = calloc(1, sizeof *key);
    EVP_PKEY_CTX *operation = openssl.EVP_PKEY_CTX_new_from_name(openssl.context, ML_KEM, NULL);

    hash(openssl.shake256, &seed, 1, seeds, sizeof seeds);
    require(key && operation && openssl.EVP_PKEY_keygen_init(operation) == 1 &&
            openssl.EVP_PKEY_CTX_set_params(operation, parameters) == 1 &&
            openssl.EVP_PKEY_generate(operation, &key->ml_kem) == 1);
    memcpy(key->curve, seeds + ML_KEM_SEED, CURVE_KEY);
    openssl.EVP_PKEY_CTX_free(operation);
    odoh_wipe(seeds, sizeof seeds);
    return key;
}

static void release(void *expanded)
{
    expanded_key *key = expanded;

    openssl.EVP_PKEY_free(key->ml_kem);
    odoh_wipe(key, sizeof *key);
    free(key);
}

static bool complete(hpke_key_pair *pair)
{
    const odoh_bytes labelled[] = {odoh_bytes_of(pair->private_key, SEED), odoh_text("ephemeral")};
    expanded_key *key = expand(pair);
    size_t length = ML_KEM_PUBLIC_KEY;

    require(openssl.EVP_PKEY_get_raw_public_key(key->ml_kem, pair->public_key, &length) == 1);
    curve_public_key(CURVE, key->curve, pair->public_key + ML_KEM_PUBLIC_KEY);
    release(key);

    /* The drafts have no such step. It lets any pair serve as a sender's, as a DHKEM's does. */
    hash(openssl.shake256, labelled, ODOH_COUNT(labelled), pair->randomness, RANDOMNESS);
    return true;
}

/* The seed is LabeledDerive(material, "DeriveKeyPair", "", 32), with SHAKE256. */
static void derive(hpke_key_pair *pair, odoh_bytes material)
{
    static const char label[] = "DeriveKeyPair";
    static const uint8_t kem_id[] = {HPKE_X_WING >> 8, HPKE_X_WING & 0xff};
    static const uint8_t label_length[] = {0, sizeof label - 1};
    static const uint8_t output_length[] = {0, SEED};
    const odoh_bytes pieces[] = {
        material,
        odoh_text("HPKE-v1KEM"),
        odoh_bytes_of(kem_id, 2),
        odoh_bytes_of(label_length, 2),
        odoh_text(label),
        odoh_bytes_of(output_length, 2),
    };

    hash(openssl.shake256, pieces, ODOH_COUNT(pieces), pair->private_key, SEED);
    complete(pair);
}

/* Fails for a key with a coefficient out of range (FIPS 203, section 7.2). The error does not stay
 * in this thread's queue, where a TLS client would take it for its own. */
static bool ml_kem_encapsulate(const uint8_t *public_key, const uint8_t *message, uint8_t *secret,
                               uint8_t *ciphertext)
{
    const OSSL_PARAM parameters[] = {
        OSSL_PARAM_octet_string(OSSL_KEM_PARAM_IKME, (void *)message, ML_KEM_MESSAGE),
        OSSL_PARAM_END};
    size_t ciphertext_length = ML_KEM_CIPHERTEXT;
    size_t secret_length = SECRET;

    openssl.ERR_set_mark();
    EVP_PKEY *key = openssl.EVP_PKEY_new_raw_public_key_ex(openssl.context, ML_KEM, NULL,
                                                           public_key, ML_KEM_PUBLIC_KEY);
    EVP_PKEY_CTX *operation =
        key ? openssl.EVP_PKEY_CTX_new_from_pkey(openssl.context, key, NULL) : NULL;
    bool done = operation && openssl.EVP_PKEY_encapsulate_init(operation, parameters) == 1 &&
                openssl.EVP_PKEY_encapsulate(operation, ciphertext, &ciphertext_length, secret,
                                             &secret_length) == 1;

    openssl.EVP_PKEY_CTX_free(operation);
    openssl.EVP_PKEY_free(key);
    openssl.ERR_pop_to_mark();
    return done;
}

static bool encapsulate(const hpke_key_pair *ephemeral, const uint8_t *receiver, uint8_t *secret,
                        uint8_t *enc)
{
    const uint8_t *curve_key = ephemeral->randomness + ML_KEM_MESSAGE;
    uint8_t shared[SECRET + CURVE_KEY];
    bool valid = ml_kem_encapsulate(receiver, ephemeral->randomness, shared, enc) &&
                 curve_agree(CURVE, curve_key, receiver + ML_KEM_PUBLIC_KEY, shared + SECRET);

    if (valid) {
        curve_public_key(CURVE, curve_key, enc + ML_KEM_CIPHERTEXT);
        combine(shared, enc, receiver, secret);
    }
    odoh_wipe(shared, sizeof shared);
    return valid;
}

/* ML-KEM refuses no ciphertext: a wrong one gives a secret that opens nothing. */
static bool decapsulate(const hpke_key_pair *receiver, const uint8_t *enc, uint8_t *secret)
{
    expanded_key *key = receiver->expanded ? receiver->expanded : expand(receiver);
    EVP_PKEY_CTX *operation =
        openssl.EVP_PKEY_CTX_new_from_pkey(openssl.context, key->ml_kem, NULL);
    uint8_t shared[SECRET + CURVE_KEY];
    size_t length = SECRET;

    require(operation && openssl.EVP_PKEY_decapsulate_init(operation, NULL) == 1 &&
            openssl.EVP_PKEY_decapsulate(operation, shared, &length, enc, ML_KEM_CIPHERTEXT) == 1);
    bool valid = curve_agree(CURVE, key->curve, enc + ML_KEM_CIPHERTEXT, shared + SECRET);

    if (valid) {
        combine(shared, enc, receiver->public_key, secret);
    }
    openssl.EVP_PKEY_CTX_free(operation);
    odoh_wipe(shared, sizeof shared);
    if (key != receiver->expanded) {
        release(key);
    }
    return valid;
}

static const struct hpke_kem_methods methods = {derive,      complete, encapsulate,
                                                decapsulate, expand,   release};

#else

const char *hpke_hybrid_missing(void)
{
    return "this program was built without ML-KEM, which needs OpenSSL 3.5 or later (Debian 13 "
           "has it)";
}

static const struct hpke_kem_methods methods = {0};

#endif

const hpke_kem hpke_x_wing = {
    .id = HPKE_X_WING,
    .name = "x-wing",
    .public_length = ML_KEM_PUBLIC_KEY + CURVE_KEY,
    .private_length = SEED,
    .kdf = &hpke_kdfs[0], /* for its length alone */
    .enc_length = ML_KEM_CIPHERTEXT + CURVE_KEY,
    .randomness_length = RANDOMNESS,
    .is_hybrid = true,
    .methods = &methods,
};
