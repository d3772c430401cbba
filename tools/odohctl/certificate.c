#include "certificate.h"

#include "base/memory.h"
#include "crypto/kdf.h"

#include <ldns/ldns.h>

/* NULL if the chain has no such certificate, or that has no such field. */
static const char *field_of(CURL *transfer, int index, const char *label)
{
    struct curl_certinfo *chain = NULL;

    if (curl_easy_getinfo(transfer, CURLINFO_CERTINFO, &chain) != CURLE_OK || !chain ||
        index >= chain->num_of_certs) {
        return NULL;
    }
    for (const struct curl_slist *field = chain->certinfo[index]; field; field = field->next) {
        if (strncmp(field->data, label, strlen(label)) == 0) {
            return field->data + strlen(label);
        }
    }
    return NULL;
}

int64_t certificate_expiry(CURL *transfer)
{
    const char *date = field_of(transfer, 0, "Expire date:");
    time_t expiry = date ? curl_getdate(date, NULL) : 0;

    return expiry > 0 ? expiry : 0;
}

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

bool certificate_hash(uint8_t digest[STAMP_HASH], const char *pem)
{
    wire_reader lines = wire_reader_of(odoh_text(pem));

    wire_read_until(&lines, "\n");
    char *base64 = memory_text(wire_read_until(&lines, "-"));
    ldns_rdf *der = ldns_rdf_new_frm_str(LDNS_RDF_TYPE_B64, base64);
    wire_reader outer =
        wire_reader_of(der ? odoh_bytes_of(ldns_rdf_data(der), ldns_rdf_size(der)) : ODOH_NO_BYTES);
    wire_reader members = wire_reader_of(read_sequence(&outer));

    read_sequence(&members);
    hkdf_hash(hpke_kdf_find(HPKE_HKDF_SHA256), wire_read_since(&members, 0), digest);
    ldns_rdf_deep_free(der);
    free(base64);
    return !members.failed;
}

bool certificate_is_pinned(CURL *transfer, const site *place)
{
    const char *pem;

    for (int i = 0; (pem = field_of(transfer, i, "Cert:")); i++) {
        uint8_t digest[STAMP_HASH];
        bool hashed = certificate_hash(digest, pem);

        for (size_t pin = 0; hashed && pin < place->pin_count; pin++) {
            if (memcmp(digest, place->pins[pin], STAMP_HASH) == 0) {
                return true;
            }
        }
    }
    return false;
}
