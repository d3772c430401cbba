#include "https/certificate_pins.h"

#include "crypto/kdf.h"

#include <curl/curl.h>
#include <openssl/ssl.h>

/* The contents of a DER SEQUENCE. */
static odoh_bytes read_sequence(wire_reader *reader)
{
    wire_require(reader, wire_read_u8(reader) == 0x30);
    size_t length = wire_read_u8(reader);

    if (length >= 0x80) {
        wire_require(reader, length == 0x81 || length == 0x82);
        length = length == 0x81 ? wire_read_u8(reader) : wire_read_u16(reader);
    }
    return wire_read_bytes(reader, length);
}

bool certificate_pins_hash(uint8_t digest[STAMP_HASH], odoh_bytes der)
{
    wire_reader outer = wire_reader_of(der);
    wire_reader members = wire_reader_of(read_sequence(&outer));

    read_sequence(&members);
    hkdf_hash(hpke_kdf_find(HPKE_HKDF_SHA256), wire_read_since(&members, 0), digest);
    return !members.failed;
}

static bool is_pinned(const https_detour *detour, X509 *certificate)
{
    uint8_t *der = NULL, digest[STAMP_HASH];
    int length = i2d_X509(certificate, &der);
    bool hashed = length > 0 && certificate_pins_hash(digest, odoh_bytes_of(der, (size_t)length));

    OPENSSL_free(der);
    for (size_t i = 0; hashed && i < detour->pin_count; i++) {
        if (memcmp(digest, detour->pins[i], STAMP_HASH) == 0) {
            return true;
        }
    }
    return false;
}

/* Not CURLINFO_CERTINFO: that is what the server sent, and anyone can send a copy of the pinned
 * certificate after their own. So with another TLS library than OpenSSL, no pin holds. */
static bool pins_hold(const https_detour *detour, void *easy)
{
    struct curl_tlssessioninfo *session = NULL;

    if (curl_easy_getinfo(easy, CURLINFO_TLS_SSL_PTR, &session) != CURLE_OK ||
        session->backend != CURLSSLBACKEND_OPENSSL || !session->internals) {
        return false;
    }
    STACK_OF(X509) *chain = SSL_get0_verified_chain(session->internals);

    for (int i = 0; i < sk_X509_num(chain); i++) {
        if (is_pinned(detour, sk_X509_value(chain, i))) {
            return true;
        }
    }
    return false;
}

void certificate_pins_add(https_detour *detour, const uint8_t pin[STAMP_HASH])
{
    if (detour->pin_count < STAMP_MAX_HASHES) {
        memcpy(detour->pins[detour->pin_count++], pin, STAMP_HASH);
    }
    detour->pins_hold = pins_hold;
}
