#include "codec/uri_template.h"

#include "codec/text.h"

#define UNRESERVED "-._~"
#define RESERVED ":/?#[]@!$&'()*+,;="

typedef struct {
    const char *symbol;
    const char *first;
    const char *separator;
    const char *if_empty; /* what follows the name of an empty variable; NULL if none is named */
    bool allows_reserved;
} expansion;

/* Appendix A. The row without a symbol matches anything, so it is last. */
static const expansion expansions[] = {
    {"+", "", ",", NULL, true},   {"#", "#", ",", NULL, true}, {".", ".", ".", NULL, false},
    {"/", "/", "/", NULL, false}, {";", ";", ";", "", false},  {"?", "?", "&", "=", false},
    {"&", "&", "&", "=", false},  {"", "", ",", NULL, false},
};

/* Consumes a percent sign and two hexadecimal digits, if they come next. */
static bool accept_triplet(wire_reader *reader)
{
    wire_reader ahead = *reader;
    uint8_t byte;
    wire_writer decoded = wire_writer_of(&byte, 1);

    if (!wire_accept(&ahead, "%") || !text_decode_hex(&decoded, wire_read_bytes(&ahead, 2)) ||
        ahead.failed) {
        return false;
    }
    *reader = ahead;
    return true;
}

static void write_triplet(wire_writer *output, uint8_t byte)
{
    static const uint8_t digits[] = "0123456789ABCDEF";

    wire_write_u8(output, '%');
    wire_write_u8(output, digits[byte >> 4]);
    wire_write_u8(output, digits[byte & 0x0f]);
}

static void write_encoded(wire_writer *output, odoh_bytes text, bool allows_reserved)
{
    wire_reader reader = wire_reader_of(text);

    while (wire_remaining(&reader) > 0) {
        size_t start = reader.offset;

        if ((allows_reserved && accept_triplet(&reader)) ||
            text_made_of(wire_read_bytes(&reader, 1),
                         allows_reserved ? UNRESERVED RESERVED : UNRESERVED)) {
            wire_write_bytes(output, wire_read_since(&reader, start));
        } else {
            write_triplet(output, text.data[start]);
        }
    }
}

/* Whether `text` holds only triplets, letters, digits, `others` and, if allowed, non-ASCII. */
static bool is_spelt_with(odoh_bytes text, const char *others, bool allows_non_ascii)
{
    wire_reader reader = wire_reader_of(text);

    while (wire_remaining(&reader) > 0) {
        bool allowed = allows_non_ascii && wire_peek(&reader) >= 0x80;

        if (!accept_triplet(&reader)) {
            wire_require(&reader, text_made_of(wire_read_bytes(&reader, 1), others) || allowed);
        }
    }
    return wire_finished(&reader);
}

static odoh_bytes read_name(wire_reader *reader)
{
    size_t start = reader->offset;

    do {
        odoh_bytes part = wire_read_until(reader, ".,:*}");

        wire_require(reader, part.length > 0 && is_spelt_with(part, "_", false));
    } while (wire_accept(reader, "."));
    return wire_read_since(reader, start);
}

static bool accept_modifier(wire_reader *reader)
{
    if (!wire_accept(reader, ":")) {
        return wire_accept(reader, "*");
    }
    wire_require(reader, wire_peek(reader) != '0');
    wire_read_decimal(reader, 9999);
    return true;
}

static void write_variable(wire_writer *output, const expansion *style,
                           const uri_variable *variable)
{
    if (style->if_empty) {
        wire_write_text(output, variable->name);
        wire_write_text(output, variable->value.length > 0 ? "=" : style->if_empty);
    }
    write_encoded(output, variable->value, style->allows_reserved);
}

/* Reads from after the opening brace. Returns whether the expression needs level 4. */
static bool expand_expression(wire_writer *output, wire_reader *reader, uri_variable *variables,
                              size_t count)
{
    const expansion *style = expansions;
    bool modified = false;

    while (*style->symbol && !wire_accept(reader, style->symbol)) {
        style++;
    }
    const char *before = style->first;

    do {
        odoh_bytes name = read_name(reader);

        modified |= accept_modifier(reader);
        for (size_t i = 0; i < count; i++) {
            if (odoh_equal(name, odoh_text(variables[i].name))) {
                variables[i].uses++;
                wire_write_text(output, before);
                write_variable(output, style, &variables[i]);
                before = style->separator;
            }
        }
    } while (wire_accept(reader, ","));
    wire_require(reader, wire_accept(reader, "}"));
    return modified;
}

odoh_status uri_template_expand(wire_writer *output, odoh_bytes pattern, uri_variable *variables,
                                size_t count)
{
    wire_reader reader = wire_reader_of(pattern);
    bool modified = false;

    for (size_t i = 0; i < count; i++) {
        variables[i].uses = 0;
    }
    while (wire_remaining(&reader) > 0) {
        odoh_bytes literal = wire_read_until(&reader, "{");

        wire_require(&reader, is_spelt_with(literal, UNRESERVED RESERVED, true));
        write_encoded(output, literal, true);
        if (wire_accept(&reader, "{")) {
            modified |= expand_expression(output, &reader, variables, count);
        }
    }
    if (!wire_finished(&reader)) {
        return ODOH_MALFORMED;
    }
    return modified ? ODOH_UNSUPPORTED : wire_status(output);
}
