#include "https/certificate_pins.h"

#include "crypto/kdf.h"

#include <bearssl.h>

static void append(void *context, const void *data, size_t length)
{
    memory_writer_append(context, odoh_bytes_of(data, length));
}

/* The first object in the text. False if there is no whole one. */
static bool decode_pem(wire_writer *der, const char *pem)
{
    br_pem_decoder_context decoder;
    size_t length = strlen(pem);
    int event = 0;

    br_pem_decoder_init(&decoder);
    br_pem_decoder_setdest(&decoder, append, der);
    for (size_t taken = 0; taken <= length && event != BR_PEM_END_OBJ && event != BR_PEM_ERROR;) {
        /* The decoder needs the last line to end. */
        taken += taken < length ? br_pem_decoder_push(&decoder, pem + taken, length - taken)
                                : br_pem_decoder_push(&decoder, "\n", 1);
        event = br_pem_decoder_event(&decoder);
    }
    return event == BR_PEM_END_OBJ;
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

bool certificate_pins_hash(uint8_t digest[STAMP_HASH], const char *pem)
{
    wire_writer der = {0};
    bool decoded = decode_pem(&der, pem);
    wire_reader outer = wire_reader_of(wire_written(&der));
    wire_reader members = wire_reader_of(read_sequence(&outer));

    read_sequence(&members);
    hkdf_hash(hpke_kdf_find(HPKE_HKDF_SHA256), wire_read_since(&members, 0), digest);
    memory_writer_free(&der);
    return decoded && !members.failed;
}

static bool is_pinned(const https_detour *detour, const char *pem)
{
    uint8_t digest[STAMP_HASH];
    bool hashed = certificate_pins_hash(digest, pem);

    for (size_t i = 0; hashed && i < detour->pin_count; i++) {
        if (memcmp(digest, detour->pins[i], STAMP_HASH) == 0) {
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
    detour->is_pinned = is_pinned;
}
