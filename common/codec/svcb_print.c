/* From the wire form to zone file text. */
#include "codec/svcb.h"

#include "codec/text.h"

#include <arpa/inet.h>

/* Punctuation that no zone file parser, and no nsupdate, gives a meaning to inside quotes. */
#define PLAIN_IN_VALUE "-._~:/?#[]@!&'*+,={}%"

static void write_escaped(wire_writer *output, uint8_t byte, const char *plain)
{
    if (text_made_of(odoh_bytes_of(&byte, 1), plain)) {
        wire_write_u8(output, byte);
    } else {
        wire_write_text(output, byte < 10 ? "\\00" : byte < 100 ? "\\0" : "\\");
        wire_write_decimal(output, byte);
    }
}

static void write_all_escaped(wire_writer *output, odoh_bytes bytes, const char *plain)
{
    for (wire_reader reader = wire_reader_of(bytes); wire_remaining(&reader) > 0;) {
        write_escaped(output, wire_read_u8(&reader), plain);
    }
}

void svcb_write_name_text(wire_writer *output, odoh_bytes name)
{
    wire_reader reader = wire_reader_of(name);

    do {
        write_all_escaped(output, wire_read_vector8(&reader), "-_");
        wire_write_text(output, ".");
    } while (wire_peek(&reader) > 0);
}

static svcb_key spelt_key(uint16_t number, svcb_numbers numbers, svcb_spelling spelling)
{
    if (spelling == SVCB_PORTABLE && number > SVCB_IPV6_HINT) {
        return (svcb_key){number, SVCB_OPAQUE, NULL};
    }
    return svcb_key_of(number, numbers);
}

static void write_key(wire_writer *output, svcb_key key)
{
    wire_write_text(output, key.name ? key.name : "key");
    if (!key.name) {
        wire_write_decimal(output, key.number);
    }
}

/* Appendix A.1: a comma or a backslash in an item is escaped for the list, and then again for the
 * zone file. */
static void write_string_item(wire_writer *output, odoh_bytes item)
{
    for (wire_reader reader = wire_reader_of(item); wire_remaining(&reader) > 0;) {
        uint8_t byte = wire_read_u8(&reader);

        if (byte == ',' || byte == '\\') {
            write_escaped(output, '\\', "");
        }
        write_escaped(output, byte, PLAIN_IN_VALUE);
    }
}

static void write_address(wire_writer *output, wire_reader *value, bool ipv6)
{
    odoh_bytes address = wire_read_bytes(value, ipv6 ? 16 : 4);
    char text[INET6_ADDRSTRLEN];

    if (!value->failed) {
        wire_write_text(output,
                        inet_ntop(ipv6 ? AF_INET6 : AF_INET, address.data, text, sizeof text));
    }
}

static void write_value(wire_writer *output, odoh_bytes bytes, svcb_format format,
                        svcb_numbers numbers, svcb_spelling spelling)
{
    const char *quote = format == SVCB_OPAQUE || format == SVCB_STRINGS ? "\"" : "";

    wire_write_text(output, quote);
    for (wire_reader value = wire_reader_of(bytes); wire_remaining(&value) > 0;) {
        wire_write_text(output, value.offset > 0 ? "," : "");
        switch (format) {
        case SVCB_NUMBER:
            wire_write_decimal(output, wire_read_u16(&value));
            break;
        case SVCB_KEYS:
            write_key(output, spelt_key(wire_read_u16(&value), numbers, spelling));
            break;
        case SVCB_STRINGS:
            write_string_item(output, wire_read_vector8(&value));
            break;
        case SVCB_IPV4_LIST:
        case SVCB_IPV6_LIST:
            write_address(output, &value, format == SVCB_IPV6_LIST);
            break;
        case SVCB_EMPTY:
        case SVCB_OPAQUE:
            write_all_escaped(output, wire_read_rest(&value), PLAIN_IN_VALUE);
            break;
        }
    }
    wire_write_text(output, quote);
}

void svcb_write_params_text(wire_writer *output, odoh_bytes params, svcb_numbers numbers,
                            svcb_spelling spelling)
{
    wire_reader reader = wire_reader_of(params);

    for (svcb_param param; svcb_next_param(&reader, &param);) {
        svcb_key key = spelt_key(param.key, numbers, spelling);

        wire_write_text(output, " ");
        write_key(output, key);
        if (param.value.length > 0) {
            wire_write_text(output, "=");
            write_value(output, param.value, key.format, numbers, spelling);
        }
    }
}

void svcb_write_text(wire_writer *output, const svcb_record *record, svcb_numbers numbers,
                     svcb_spelling spelling)
{
    wire_write_decimal(output, record->priority);
    wire_write_text(output, " ");
    svcb_write_name_text(output, record->target);
    svcb_write_params_text(output, record->params, numbers, spelling);
}
