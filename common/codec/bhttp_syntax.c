/* RFC 9292, section 3. */
#include "codec/bhttp_syntax.h"

#include "codec/text.h"

bool bhttp_accept_terminator(wire_reader *reader)
{
    wire_reader ahead = *reader;

    if (wire_read_varint(&ahead) != 0) {
        return false;
    }
    *reader = ahead; /* which fails the reader, if the input ended first */
    return true;
}

/* Section 3.6. A token has no colon, so no pseudo-field passes. */
bool bhttp_fields_are_valid(odoh_bytes fields)
{
    wire_reader reader = wire_reader_of(fields);
    bhttp_field field;

    while (bhttp_next_field(&reader, &field)) {
        wire_require(&reader, text_is_token(field.name) && text_is_field_value(field.value) &&
                                  text_trim(field.value).length == field.value.length);
    }
    return wire_finished(&reader);
}

static odoh_bytes read_terminated_fields(wire_reader *reader)
{
    size_t start = reader->offset;
    odoh_bytes fields = ODOH_NO_BYTES;
    bhttp_field field;

    while (!bhttp_accept_terminator(reader) && bhttp_next_field(reader, &field)) {
        fields = wire_read_since(reader, start);
    }
    return fields;
}

odoh_bytes bhttp_read_fields(wire_reader *reader, bool indeterminate_length)
{
    odoh_bytes fields =
        indeterminate_length ? read_terminated_fields(reader) : wire_read_varint_vector(reader);

    wire_require(reader, bhttp_fields_are_valid(fields));
    return fields;
}

bool bhttp_read_framing(wire_reader *reader, bool is_response)
{
    uint64_t framing = wire_read_varint(reader);
    uint64_t kind = is_response ? BHTTP_RESPONSE : 0;

    wire_require(reader, framing == kind || framing == (kind | BHTTP_INDETERMINATE_LENGTH));
    return framing != kind;
}

/* RFC 3986's characters, less user names and fragments (RFC 9113, section 8.3.1). A path may also
 * have those that browsers leave unescaped. */
bool bhttp_control_is_valid(const bhttp_message *request)
{
    return text_is_token(request->method) && text_made_of(request->scheme, "+-.") &&
           text_made_of(request->authority, "-._~!$&'()*+,;=:%[]") &&
           text_made_of(request->path, "-._~!$&'()*+,;=:%[]@/?^|{}`\"<>\\");
}

void bhttp_read_control(wire_reader *reader, bhttp_message *request)
{
    request->method = wire_read_varint_vector(reader);
    request->scheme = wire_read_varint_vector(reader);
    request->authority = wire_read_varint_vector(reader);
    request->path = wire_read_varint_vector(reader);
    wire_require(reader, bhttp_control_is_valid(request));
}

void bhttp_write_control(wire_writer *output, const bhttp_message *request)
{
    wire_write_varint_vector(output, request->method);
    wire_write_varint_vector(output, request->scheme);
    wire_write_varint_vector(output, request->authority);
    wire_write_varint_vector(output, request->path);
}

size_t bhttp_room(const bhttp_message *message)
{
    return BHTTP_MAX_FRAMING + message->method.length + message->scheme.length +
           message->authority.length + message->path.length + message->informational.length +
           message->headers.length + message->content.length + message->trailers.length +
           message->padding;
}

size_t bhttp_padded_length(size_t length)
{
    size_t power = 256;

    while (power < length && power <= SIZE_MAX / 2) {
        power *= 2;
    }
    size_t step = power <= 16384 ? power : power / 8;

    return length == 0 ? step : (length + step - 1) / step * step;
}
