/* Nettle's SHA-256 as a BearSSL hash class, so that BearSSL's HMAC can run on it. */
#include "crypto/sha256.h"

const br_hash_class *_Atomic sha256_in_use = &br_sha256_vtable;

#if !defined(ODOH_NO_NETTLE) && __has_include(<nettle/version.h>)
#include <nettle/version.h>
#endif

/* Nettle 4 has another SONAME, and another sha256_digest. */
#if NETTLE_VERSION_MAJOR == 3

#include "crypto/bytes.h"
#include "crypto/loader.h"

#include <endian.h>
#include <nettle/sha2.h>
#include <pthread.h>

typedef struct {
    const br_hash_class *vtable;
    struct sha256_ctx nettle;
} hash_context;

_Static_assert(sizeof(hash_context) <= sizeof(br_hash_compat_context), "HMAC has no more room");

static __typeof__(sha256_init) *start;
static __typeof__(sha256_update) *absorb;
static __typeof__(sha256_digest) *finish;
static br_hash_class nettle_class;

static void init(const br_hash_class **context)
{
    *context = &nettle_class;
    start(&((hash_context *)context)->nettle);
}

static void update(const br_hash_class **context, const void *data, size_t length)
{
    if (length > 0) {
        absorb(&((hash_context *)context)->nettle, length, data);
    }
}

/* BearSSL may go on hashing afterwards, and Nettle would start again. */
static void out(const br_hash_class *const *context, void *digest)
{
    struct sha256_ctx copy = ((const hash_context *)context)->nettle;

    finish(&copy, SHA256_DIGEST_SIZE, digest);
    odoh_wipe(&copy, sizeof copy);
}

static uint64_t state(const br_hash_class *const *context, void *saved)
{
    const struct sha256_ctx *nettle = &((const hash_context *)context)->nettle;

    for (size_t i = 0; i < ODOH_COUNT(nettle->state); i++) {
        uint32_t word = htobe32(nettle->state[i]);

        memcpy((uint8_t *)saved + i * sizeof word, &word, sizeof word);
    }
    return nettle->count * SHA256_BLOCK_SIZE + nettle->index;
}

/* `length` is a whole number of blocks. */
static void set_state(const br_hash_class **context, const void *saved, uint64_t length)
{
    struct sha256_ctx *nettle = &((hash_context *)context)->nettle;

    memcpy(nettle->state, saved, sizeof nettle->state);
    for (size_t i = 0; i < ODOH_COUNT(nettle->state); i++) {
        nettle->state[i] = be32toh(nettle->state[i]);
    }
    nettle->count = length / SHA256_BLOCK_SIZE;
    nettle->index = 0;
}

static void sample_hmac(const br_hash_class *hash, uint8_t *tag)
{
    static const uint8_t text[2 * SHA256_BLOCK_SIZE] = "a key, and a message of two blocks";
    br_hmac_key_context key;
    br_hmac_context hmac;

    br_hmac_key_init(&key, hash, text, SHA256_DIGEST_SIZE);
    br_hmac_init(&hmac, &key, 0);
    br_hmac_update(&hmac, text, sizeof text);
    br_hmac_out(&hmac, tag);
}

static void load(void)
{
    static const loader_function functions[] = {{"nettle_sha256_init", &start},
                                                {"nettle_sha256_update", &absorb},
                                                {"nettle_sha256_digest", &finish}};
    uint8_t expected[SHA256_DIGEST_SIZE], found[SHA256_DIGEST_SIZE];

    if (!loader_open("libnettle.so.8", functions, ODOH_COUNT(functions))) {
        return;
    }
    nettle_class = (br_hash_class){
        sizeof(hash_context), br_sha256_vtable.desc, init, update, out, state, set_state};

    /* Nettle has no call to save a state, so that goes through the members of its structure. */
    sample_hmac(&br_sha256_vtable, expected);
    sample_hmac(&nettle_class, found);
    if (memcmp(expected, found, sizeof found) == 0) {
        sha256_in_use = &nettle_class;
    }
}

bool sha256_accelerate(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, load);
    return sha256_in_use == &nettle_class;
}

#else

bool sha256_accelerate(void)
{
    return false;
}

#endif
