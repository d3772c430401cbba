/* Built on BearSSL's HMAC, because its own HKDF cannot give out the pseudorandom key. */
#include "crypto/kdf.h"

#include "crypto/sha256.h"

const hpke_kdf hpke_kdfs[3] = {
    {HPKE_HKDF_SHA256, "hkdf-sha256", br_sha256_SIZE, &br_sha256_vtable},
    {HPKE_HKDF_SHA384, "hkdf-sha384", br_sha384_SIZE, &br_sha384_vtable},
    {HPKE_HKDF_SHA512, "hkdf-sha512", br_sha512_SIZE, &br_sha512_vtable},
};

const hpke_kdf *hpke_kdf_find(uint16_t id)
{
    for (size_t i = 0; i < ODOH_COUNT(hpke_kdfs); i++) {
        if (hpke_kdfs[i].id == id) {
            return &hpke_kdfs[i];
        }
    }
    return NULL;
}

const hpke_kdf *hpke_kdf_named(odoh_bytes name)
{
    for (size_t i = 0; i < ODOH_COUNT(hpke_kdfs); i++) {
        if (odoh_equal_ignoring_case(odoh_text(hpke_kdfs[i].name), name)) {
            return &hpke_kdfs[i];
        }
    }
    return NULL;
}

static const br_hash_class *hash_of(const hpke_kdf *kdf)
{
    return kdf->hash == &br_sha256_vtable ? sha256_in_use : kdf->hash;
}

void hkdf_key_init(hkdf_key *key, const hpke_kdf *kdf, odoh_bytes bytes)
{
    /* BearSSL hands its arguments to memcpy, which must not be given NULL. */
    br_hmac_key_init(&key->hmac, hash_of(kdf), bytes.length ? (const void *)bytes.data : "",
                     bytes.length);
}

static void hash(const hpke_kdf *kdf, const odoh_bytes *parts, size_t count, uint8_t *digest)
{
    br_hash_compat_context context;

    hash_of(kdf)->init(&context.vtable);
    for (size_t i = 0; i < count; i++) {
        context.vtable->update(&context.vtable, parts[i].data, parts[i].length);
    }
    context.vtable->out(&context.vtable, digest);
    odoh_wipe(&context, sizeof context);
}

void hkdf_hash(const hpke_kdf *kdf, odoh_bytes input, uint8_t *digest)
{
    hash(kdf, &input, 1, digest);
}

static void absorb(br_hmac_context *hmac, const odoh_bytes *parts, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        br_hmac_update(hmac, parts[i].data, parts[i].length);
    }
}

static void extract(const hpke_kdf *kdf, odoh_bytes salt, const odoh_bytes *parts, size_t count,
                    uint8_t *output)
{
    hkdf_key key;
    br_hmac_context hmac;

    hkdf_key_init(&key, kdf, salt);
    br_hmac_init(&hmac, &key.hmac, 0);
    absorb(&hmac, parts, count);
    br_hmac_out(&hmac, output);
    odoh_wipe(&key, sizeof key);
    odoh_wipe(&hmac, sizeof hmac);
}

static void expand(const hkdf_key *key, const odoh_bytes *parts, size_t count, uint8_t *output,
                   size_t length)
{
    br_hmac_context hmac;
    uint8_t block[HPKE_MAX_HASH];
    size_t block_length = 0;
    uint8_t counter = 1;

    for (size_t done = 0; done < length; done += block_length, counter++) {
        br_hmac_init(&hmac, &key->hmac, 0);
        br_hmac_update(&hmac, block, block_length);
        absorb(&hmac, parts, count);
        br_hmac_update(&hmac, &counter, 1);
        block_length = br_hmac_out(&hmac, block);
        memcpy(output + done, block, length - done < block_length ? length - done : block_length);
    }
    odoh_wipe(&hmac, sizeof hmac);
    odoh_wipe(block, sizeof block);
}

void hkdf_extract(hkdf_key *key, const hpke_kdf *kdf, odoh_bytes salt, odoh_bytes material)
{
    uint8_t extracted[HPKE_MAX_HASH];

    extract(kdf, salt, &material, 1, extracted);
    hkdf_key_init(key, kdf, odoh_bytes_of(extracted, kdf->hash_length));
    odoh_wipe(extracted, sizeof extracted);
}

void hkdf_extract_joined(hkdf_key *key, const hpke_kdf *kdf, const odoh_bytes *salt, size_t count,
                         odoh_bytes material)
{
    uint8_t joined[2 * HPKE_MAX_HASH]; /* the largest block of any of the hashes */
    size_t length = 0;

    for (size_t i = 0; i < count; i++) {
        if (salt[i].length > sizeof joined - length) {
            /* HMAC begins by hashing a key that is longer than a block (RFC 2104, section 2). */
            hash(kdf, salt, count, joined);
            length = kdf->hash_length;
            break;
        }
        if (salt[i].length > 0) {
            memcpy(joined + length, salt[i].data, salt[i].length);
            length += salt[i].length;
        }
    }
    hkdf_extract(key, kdf, odoh_bytes_of(joined, length), material);
    odoh_wipe(joined, sizeof joined);
}

void hkdf_expand(const hkdf_key *key, odoh_bytes info, uint8_t *output, size_t length)
{
    expand(key, &info, 1, output, length);
}

void hkdf_labeled_extract(const hpke_kdf *kdf, odoh_bytes suite_id, odoh_bytes salt,
                          const char *label, odoh_bytes material, uint8_t *output)
{
    const odoh_bytes parts[] = {odoh_text("HPKE-v1"), suite_id, odoh_text(label), material};

    extract(kdf, salt, parts, ODOH_COUNT(parts), output);
}

void hkdf_labeled_expand(const hkdf_key *key, odoh_bytes suite_id, const char *label,
                         odoh_bytes info, uint8_t *output, size_t length)
{
    const uint8_t prefix[] = {(uint8_t)(length >> 8), (uint8_t)length};
    const odoh_bytes parts[] = {odoh_bytes_of(prefix, sizeof prefix), odoh_text("HPKE-v1"),
                                suite_id, odoh_text(label), info};

    expand(key, parts, ODOH_COUNT(parts), output, length);
}
