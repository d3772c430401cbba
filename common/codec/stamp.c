#include "codec/stamp.h"

#include "codec/text.h"

enum {
    MORE_FOLLOW = 0x80 /* in the length of each item of a list but the last */
};

static odoh_bytes read_item(wire_reader *reader, bool *more)
{
    uint8_t length = wire_read_u8(reader);

    *more = length >= MORE_FOLLOW;
    return wire_read_bytes(reader, length % MORE_FOLLOW);
}

static void read_hashes(wire_reader *reader, dns_stamp *stamp)
{
    for (bool more = true; more;) {
        odoh_bytes hash = read_item(reader, &more);

        if (hash.length == STAMP_HASH && stamp->hash_count < STAMP_MAX_HASHES) {
            stamp->hashes[stamp->hash_count++] = hash;
        } else {
            wire_require(reader, hash.length == 0);
        }
    }
}

odoh_status stamp_parse(dns_stamp *stamp, wire_writer *scratch, odoh_bytes text)
{
    wire_reader encoded = wire_reader_of(text);
    size_t start = scratch->length;

    *stamp = (dns_stamp){0};
    if (!wire_accept(&encoded, STAMP_SCHEME) ||
        !text_decode_base64url(scratch, wire_read_rest(&encoded))) {
        return scratch->failed ? ODOH_NO_SPACE : ODOH_MALFORMED;
    }
    wire_reader reader = wire_reader_of(wire_written_since(scratch, start));

    stamp->protocol = wire_read_u8(&reader);
    if (!reader.failed && stamp->protocol != STAMP_TARGET && stamp->protocol != STAMP_PROXY) {
        return ODOH_UNSUPPORTED;
    }
    /* The one little-endian field. */
    stamp->properties = __builtin_bswap64(wire_read_u64(&reader));
    if (stamp->protocol == STAMP_PROXY) {
        stamp->address = wire_read_vector8(&reader);
        read_hashes(&reader, stamp);
    }
    stamp->authority = wire_read_vector8(&reader);
    stamp->path = wire_read_vector8(&reader);

    /* A proxy's stamp may end with resolvers to find it through. The user's own is used instead. */
    for (bool more = stamp->protocol == STAMP_PROXY && wire_remaining(&reader) > 0; more;) {
        read_item(&reader, &more);
    }
    wire_require(&reader, stamp->authority.length > 0);
    return wire_finished(&reader) ? ODOH_OK : ODOH_MALFORMED;
}

static void write_hashes(wire_writer *output, const dns_stamp *stamp)
{
    if (stamp->hash_count == 0) {
        wire_write_u8(output, 0);
    }
    for (size_t i = 0; i < stamp->hash_count; i++) {
        output->failed |= stamp->hashes[i].length != STAMP_HASH;
        wire_write_u8(output, STAMP_HASH + (i + 1 < stamp->hash_count ? MORE_FOLLOW : 0));
        wire_write_bytes(output, stamp->hashes[i]);
    }
}

void stamp_write(wire_writer *output, const dns_stamp *stamp)
{
    uint8_t buffer[STAMP_MAX_DECODED];
    wire_writer decoded = wire_writer_of(buffer, sizeof buffer);

    wire_write_u8(&decoded, stamp->protocol);
    wire_write_u64(&decoded, __builtin_bswap64(stamp->properties));
    if (stamp->protocol == STAMP_PROXY) {
        wire_write_vector8(&decoded, stamp->address);
        write_hashes(&decoded, stamp);
    }
    wire_write_vector8(&decoded, stamp->authority);
    wire_write_vector8(&decoded, stamp->path);
    output->failed |= decoded.failed;
    wire_write_text(output, STAMP_SCHEME);
    text_write_base64url(output, wire_written(&decoded));
}
