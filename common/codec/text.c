#include "codec/text.h"

static const char hex_digits[] = "0123456789abcdef";
static const char base64url_digits[] =
    "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";

static unsigned read_digit(wire_reader *reader, const char *digits, bool any_case)
{
    uint8_t byte = wire_read_u8(reader);
    int wanted = any_case && byte >= 'A' && byte <= 'Z' ? byte - 'A' + 'a' : byte;
    const char *found = wanted ? strchr(digits, wanted) : NULL;

    wire_require(reader, found != NULL);
    return found ? (unsigned)(found - digits) : 0;
}

static unsigned read_hex_byte(wire_reader *reader)
{
    unsigned high = read_digit(reader, hex_digits, true);

    return high << 4 | read_digit(reader, hex_digits, true);
}

void text_write_hex(wire_writer *output, odoh_bytes bytes)
{
    for (size_t i = 0; i < bytes.length; i++) {
        wire_write_u8(output, (uint8_t)hex_digits[bytes.data[i] >> 4]);
        wire_write_u8(output, (uint8_t)hex_digits[bytes.data[i] & 0x0f]);
    }
}

bool text_decode_hex(wire_writer *output, odoh_bytes text)
{
    wire_reader reader = wire_reader_of(text);

    while (wire_remaining(&reader) > 0) {
        wire_write_u8(output, read_hex_byte(&reader));
    }
    return wire_finished(&reader) && !output->failed;
}

void text_write_base64url(wire_writer *output, odoh_bytes bytes)
{
    unsigned pending = 0;
    unsigned bits = 0;

    for (size_t i = 0; i < bytes.length; i++) {
        pending = (pending & 0xff) << 8 | bytes.data[i];
        for (bits += 8; bits >= 6; bits -= 6) {
            wire_write_u8(output, (uint8_t)base64url_digits[pending >> (bits - 6) & 0x3f]);
        }
    }
    if (bits > 0) {
        wire_write_u8(output, (uint8_t)base64url_digits[pending << (6 - bits) & 0x3f]);
    }
}

bool text_decode_base64url(wire_writer *output, odoh_bytes text)
{
    wire_reader reader = wire_reader_of(text);
    unsigned pending = 0;
    unsigned bits = 0;

    while (wire_remaining(&reader) > 0 && wire_peek(&reader) != '=') {
        pending = (pending & 0xff) << 6 | read_digit(&reader, base64url_digits, false);
        bits += 6;
        if (bits >= 8) {
            bits -= 8;
            wire_write_u8(output, pending >> bits & 0xff);
        }
    }
    wire_accept(&reader, bits == 4 ? "==" : bits == 2 ? "=" : "");
    return bits < 6 && wire_finished(&reader) && !output->failed;
}

bool text_decode_percent(wire_writer *output, odoh_bytes text)
{
    wire_reader reader = wire_reader_of(text);

    wire_write_bytes(output, wire_read_until(&reader, "%"));
    while (wire_accept(&reader, "%")) {
        wire_write_u8(output, read_hex_byte(&reader));
        wire_write_bytes(output, wire_read_until(&reader, "%"));
    }
    return wire_finished(&reader) && !output->failed;
}

void text_write_printable(wire_writer *output, odoh_bytes text)
{
    wire_reader reader = wire_reader_of(text);

    while (wire_remaining(&reader) > 0) {
        uint8_t byte = wire_read_u8(&reader);

        if (byte >= ' ' && byte <= '~') {
            wire_write_u8(output, byte);
        } else {
            wire_write_text(output, "\\x");
            text_write_hex(output, odoh_bytes_of(&byte, 1));
        }
    }
}

static bool is_blank(int byte)
{
    return byte == ' ' || byte == '\t' || byte == '\r' || byte == '\n';
}

odoh_bytes text_trim(odoh_bytes text)
{
    wire_reader reader = wire_reader_of(text);

    while (is_blank(wire_peek(&reader))) {
        wire_read_u8(&reader);
    }
    odoh_bytes rest = wire_read_rest(&reader);

    while (rest.length > 0 && is_blank(rest.data[rest.length - 1])) {
        rest.length--;
    }
    return rest;
}

bool text_made_of(odoh_bytes text, const char *others)
{
    for (size_t i = 0; i < text.length; i++) {
        uint8_t byte = text.data[i];
        bool alphanumeric = (byte >= 'a' && byte <= 'z') || (byte >= 'A' && byte <= 'Z') ||
                            (byte >= '0' && byte <= '9');

        if (!alphanumeric && (byte == 0 || !strchr(others, byte))) {
            return false;
        }
    }
    return true;
}

bool text_is_token(odoh_bytes text)
{
    return text.length > 0 && text_made_of(text, "!#$%&'*+-.^_`|~");
}

bool text_is_field_value(odoh_bytes text)
{
    for (size_t i = 0; i < text.length; i++) {
        if ((text.data[i] < ' ' && text.data[i] != '\t') || text.data[i] == 0x7f) {
            return false;
        }
    }
    return true;
}

bool text_is_media_type(odoh_bytes content_type, const char *media_type)
{
    wire_reader reader = wire_reader_of(content_type);

    return odoh_equal_ignoring_case(text_trim(wire_read_until(&reader, ";")),
                                    odoh_text(media_type));
}

bool text_list_has(odoh_bytes list, odoh_bytes item)
{
    wire_reader reader = wire_reader_of(list);

    do {
        if (odoh_equal_ignoring_case(text_trim(wire_read_until(&reader, ",")), item)) {
            return true;
        }
    } while (wire_accept(&reader, ","));
    return false;
}

size_t text_query_parameter(odoh_bytes query, const char *name, odoh_bytes *value)
{
    wire_reader reader = wire_reader_of(query);
    size_t count = 0;

    *value = ODOH_NO_BYTES;
    do {
        odoh_bytes key = wire_read_until(&reader, "=&");
        odoh_bytes found =
            wire_accept(&reader, "=") ? wire_read_until(&reader, "&") : ODOH_NO_BYTES;

        if (odoh_equal(key, odoh_text(name))) {
            *value = found;
            count++;
        }
    } while (wire_accept(&reader, "&"));
    return count;
}

uint32_t text_max_age(odoh_bytes cache_control)
{
    wire_reader reader = wire_reader_of(cache_control);

    do {
        wire_reader directive = wire_reader_of(text_trim(wire_read_until(&reader, ",")));

        if (odoh_equal_ignoring_case(wire_read_until(&directive, "="), odoh_text("max-age"))) {
            wire_accept(&directive, "=");
            wire_accept(&directive, "\"");
            return (uint32_t)wire_read_decimal(&directive, UINT32_MAX);
        }
    } while (wire_accept(&reader, ","));
    return 0;
}
