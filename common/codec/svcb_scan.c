/* From zone file text to the wire form. */
#include "codec/svcb.h"

#include <arpa/inet.h>

/* Parentheses only let a record run over several lines, so they count as space. */
#define SPACE " \t\r\n()"

typedef struct {
    svcb_key key;
    odoh_bytes escaped;
} text_param;

static bool next_is_one_of(const wire_reader *reader, const char *bytes)
{
    return wire_peek(reader) > 0 && strchr(bytes, wire_peek(reader));
}

static void skip_space(wire_reader *reader)
{
    while (next_is_one_of(reader, SPACE)) {
        wire_read_u8(reader);
    }
}

/* RFC 1035, section 5.1: a byte, \X or \DDD. */
static uint8_t read_unescaped(wire_reader *reader)
{
    if (!wire_accept(reader, "\\") || !next_is_one_of(reader, "0123456789")) {
        return wire_read_u8(reader);
    }
    wire_reader digits = wire_reader_of(wire_read_bytes(reader, 3));
    uint8_t byte = (uint8_t)wire_read_decimal(&digits, UINT8_MAX);

    wire_require(reader, wire_finished(&digits));
    return byte;
}

/* Up to the first of `ends` that is not escaped. */
static odoh_bytes read_escaped(wire_reader *reader, const char *ends)
{
    size_t start = reader->offset;

    while (wire_remaining(reader) > 0 && !next_is_one_of(reader, ends)) {
        read_unescaped(reader);
    }
    return wire_read_since(reader, start);
}

static void unescape(wire_writer *output, odoh_bytes escaped)
{
    for (wire_reader reader = wire_reader_of(escaped); wire_remaining(&reader) > 0;) {
        wire_write_u8(output, read_unescaped(&reader));
    }
}

/* A character string, in quotes or not, and the space after it. */
static odoh_bytes read_string(wire_reader *reader)
{
    bool quoted = wire_accept(reader, "\"");
    odoh_bytes escaped = read_escaped(reader, quoted ? "\"" : SPACE "\";");

    wire_require(reader, !quoted || wire_accept(reader, "\""));
    wire_require(reader, wire_remaining(reader) == 0 || next_is_one_of(reader, SPACE));
    skip_space(reader);
    return escaped;
}

odoh_status svcb_scan_name(wire_writer *output, odoh_bytes text)
{
    wire_reader reader = wire_reader_of(text);
    uint8_t buffer[SVCB_MAX_NAME];
    wire_writer name = wire_writer_of(buffer, sizeof buffer);

    wire_require(&reader, text.length > 0);
    if (text.length == 1) {
        wire_accept(&reader, ".");
    }
    while (wire_remaining(&reader) > 0) {
        uint8_t bytes[63];
        wire_writer label = wire_writer_of(bytes, sizeof bytes);

        unescape(&label, read_escaped(&reader, "."));
        wire_accept(&reader, ".");
        wire_require(&reader, label.length > 0 && !label.failed);
        wire_write_vector8(&name, wire_written(&label));
    }
    wire_write_u8(&name, 0);
    wire_write_bytes(output, wire_written(&name));
    return wire_finished(&reader) && !name.failed ? wire_status(output) : ODOH_MALFORMED;
}

/* Appendix A.1. In an item only a comma and a backslash may be escaped. */
static void scan_string_item(wire_writer *output, wire_reader *value)
{
    uint8_t buffer[UINT8_MAX];
    wire_writer item = wire_writer_of(buffer, sizeof buffer);

    while (wire_remaining(value) > 0 && wire_peek(value) != ',') {
        if (wire_accept(value, "\\")) {
            wire_require(value, next_is_one_of(value, ",\\"));
        }
        wire_write_u8(&item, wire_read_u8(value));
    }
    wire_require(value, !item.failed);
    wire_write_vector8(output, wire_written(&item));
}

static void scan_address(wire_writer *output, wire_reader *value, bool ipv6)
{
    char buffer[INET6_ADDRSTRLEN];
    wire_writer copy = wire_writer_of(buffer, sizeof buffer);
    uint8_t address[16] = {0};

    wire_write_bytes(&copy, wire_read_until(value, ","));
    wire_require(value, wire_finish_text(&copy) && strlen(buffer) == copy.length &&
                            inet_pton(ipv6 ? AF_INET6 : AF_INET, buffer, address) == 1);
    wire_write_bytes(output, odoh_bytes_of(address, ipv6 ? 16 : 4));
}

/* An insertion sort, since the lists are short. Repeats are caught in the wire form. */
static bool insert_in_order(text_param *list, size_t *count, text_param param)
{
    if (*count == SVCB_MAX_TEXT_PARAMS) {
        return false;
    }
    size_t place = (*count)++;

    for (; place > 0 && list[place - 1].key.number > param.key.number; place--) {
        list[place] = list[place - 1];
    }
    list[place] = param;
    return true;
}

static void scan_keys(wire_writer *output, wire_reader *value, svcb_numbers numbers)
{
    text_param keys[SVCB_MAX_TEXT_PARAMS];
    size_t count = 0;

    do {
        text_param named = {0};

        wire_require(value, svcb_key_named(&named.key, wire_read_until(value, ","), numbers) &&
                                insert_in_order(keys, &count, named));
    } while (wire_accept(value, ","));
    for (size_t i = 0; i < count; i++) {
        wire_write_u16(output, keys[i].key.number);
    }
}

static bool scan_value(wire_writer *output, text_param param, svcb_numbers numbers)
{
    uint8_t buffer[SVCB_MAX_TEXT_VALUE];
    wire_writer unescaped = wire_writer_of(buffer, sizeof buffer);

    unescape(&unescaped, param.escaped);
    wire_reader value = wire_reader_of(wire_written(&unescaped));

    switch (param.key.format) {
    case SVCB_EMPTY:
    case SVCB_OPAQUE:
        wire_write_bytes(output, wire_read_rest(&value));
        break;
    case SVCB_NUMBER:
        wire_write_u16(output, wire_read_decimal(&value, UINT16_MAX));
        break;
    case SVCB_KEYS:
        scan_keys(output, &value, numbers);
        break;
    case SVCB_STRINGS:
        do {
            scan_string_item(output, &value);
        } while (wire_accept(&value, ","));
        break;
    case SVCB_IPV4_LIST:
    case SVCB_IPV6_LIST:
        do {
            scan_address(output, &value, param.key.format == SVCB_IPV6_LIST);
        } while (wire_accept(&value, ","));
        break;
    }
    return wire_finished(&value) && !unescaped.failed;
}

odoh_status svcb_scan_params(wire_writer *output, odoh_bytes text, svcb_numbers numbers)
{
    wire_reader reader = wire_reader_of(text);
    text_param params[SVCB_MAX_TEXT_PARAMS];
    size_t count = 0;
    size_t start = output->length;

    for (skip_space(&reader); wire_remaining(&reader) > 0; skip_space(&reader)) {
        text_param param = {0};

        wire_require(&reader,
                     svcb_key_named(&param.key, wire_read_until(&reader, SPACE "="), numbers));
        param.escaped = wire_accept(&reader, "=") ? read_string(&reader) : ODOH_NO_BYTES;
        wire_require(&reader, insert_in_order(params, &count, param));
    }
    for (size_t i = 0; i < count; i++) {
        wire_write_u16(output, params[i].key.number);
        size_t value = wire_begin_vector16(output);

        wire_require(&reader, scan_value(output, params[i], numbers));
        wire_end_vector16(output, value);
    }
    odoh_bytes written = wire_written_since(output, start);

    wire_require(&reader, svcb_params_are_well_formed(written, numbers) &&
                              svcb_params_are_consistent(written));
    return wire_finished(&reader) ? wire_status(output) : ODOH_MALFORMED;
}

odoh_status svcb_scan(wire_writer *output, odoh_bytes text, svcb_numbers numbers)
{
    wire_reader reader = wire_reader_of(text);

    skip_space(&reader);
    uint64_t priority = wire_read_decimal(&reader, UINT16_MAX);

    wire_require(&reader, next_is_one_of(&reader, SPACE));
    skip_space(&reader);
    odoh_bytes target = read_string(&reader);
    odoh_bytes params = wire_read_rest(&reader);

    if (!wire_finished(&reader) || (priority == 0 && params.length > 0)) {
        return ODOH_MALFORMED;
    }
    wire_write_u16(output, priority);
    odoh_status status = svcb_scan_name(output, target);

    return status == ODOH_OK ? svcb_scan_params(output, params, numbers) : status;
}
