/* RFC 9292, section 3. */
#include "codec/bhttp_syntax.h"

#include "codec/text.h"

odoh_bytes bhttp_read_prefixed(wire_reader *reader)
{
    return wire_read_bytes(reader, wire_read_varint(reader));
}

bool bhttp_accept_terminator(wire_reader *reader)
{
    wire_reader ahead = *reader;

    if (wire_read_varint(&ahead) != 0) {
        return false;
    }
    *reader = ahead; /* which fails the reader, if the input ended first */
    return true;
}

bool bhttp_next_field(wire_reader *fields, bhttp_field *field)
{
    if (wire_remaining(fields) == 0) {
        return false;
    }
    field->name = bhttp_read_prefixed(fields);
    field->value = bhttp_read_prefixed(fields);
    return !fields->failed;
}

size_t bhttp_find_field(odoh_bytes fields, const char *name, odoh_bytes *value)
{
    wire_reader reader = wire_reader_of(fields);
    bhttp_field field;
    size_t count = 0;

    *value = ODOH_NO_BYTES;
    while (bhttp_next_field(&reader, &field)) {
        if (odoh_equal_ignoring_case(field.name, odoh_text(name))) {
            *value = field.value;
            count++;
        }
    }
    return count;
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
        indeterminate_length ? read_terminated_fields(reader) : bhttp_read_prefixed(reader);

    wire_require(reader, bhttp_fields_are_valid(fields));
    return fields;
}

/* Each chunk moves down over the lengths before it, so it only overwrites what has been read. */
static odoh_bytes join_chunks(wire_reader *reader, uint8_t *input)
{
    wire_writer content = wire_writer_of(input + reader->offset, wire_remaining(reader));

    while (!bhttp_accept_terminator(reader)) {
        wire_write_bytes(&content, bhttp_read_prefixed(reader));
    }
    return wire_written(&content);
}

/* All that follows the control data. The message may end before any section (section 3.8). */
static odoh_status read_sections(bhttp_message *message, wire_reader *reader, uint8_t *input)
{
    if (wire_remaining(reader) > 0) {
        message->headers = bhttp_read_fields(reader, message->indeterminate_length);
    }
    if (wire_remaining(reader) > 0) {
        message->content = message->indeterminate_length ? join_chunks(reader, input)
                                                         : bhttp_read_prefixed(reader);
    }
    if (wire_remaining(reader) > 0) {
        message->trailers = bhttp_read_fields(reader, message->indeterminate_length);
    }
    odoh_bytes padding = wire_read_rest(reader);

    message->padding = padding.length;
    return wire_finished(reader) && odoh_all_zero(padding) ? ODOH_OK : ODOH_MALFORMED;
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
    request->method = bhttp_read_prefixed(reader);
    request->scheme = bhttp_read_prefixed(reader);
    request->authority = bhttp_read_prefixed(reader);
    request->path = bhttp_read_prefixed(reader);
    wire_require(reader, bhttp_control_is_valid(request));
}

odoh_status bhttp_parse_request(bhttp_message *request, uint8_t *input, size_t length)
{
    wire_reader reader = wire_reader_of(odoh_bytes_of(input, length));

    *request = (bhttp_message){.indeterminate_length = bhttp_read_framing(&reader, false)};
    bhttp_read_control(&reader, request);
    return read_sections(request, &reader, input);
}

odoh_status bhttp_parse_response(bhttp_message *response, uint8_t *input, size_t length)
{
    wire_reader reader = wire_reader_of(odoh_bytes_of(input, length));

    *response = (bhttp_message){.indeterminate_length = bhttp_read_framing(&reader, true)};
    size_t start = reader.offset;
    uint64_t status = wire_read_varint(&reader);

    while (status >= 100 && status <= 199) {
        bhttp_read_fields(&reader, response->indeterminate_length);
        response->informational = wire_read_since(&reader, start);
        status = wire_read_varint(&reader);
    }
    wire_require(&reader, status >= 200 && status <= 599);
    response->status = (uint16_t)status;
    return read_sections(response, &reader, input);
}

void bhttp_write_prefixed(wire_writer *output, odoh_bytes bytes)
{
    wire_write_varint(output, bytes.length);
    wire_write_bytes(output, bytes);
}

void bhttp_write_field(wire_writer *fields, odoh_bytes name, odoh_bytes value)
{
    wire_write_varint(fields, name.length);
    for (size_t i = 0; i < name.length; i++) {
        uint8_t byte = name.data[i];

        wire_write_u8(fields, byte >= 'A' && byte <= 'Z' ? byte | 0x20U : byte);
    }
    /* HTTP/1.1 allows spaces around a value, and here they would make the message invalid. */
    bhttp_write_prefixed(fields, text_trim(value));
}

static void write_sections(wire_writer *output, const bhttp_message *message, bool truncate)
{
    const odoh_bytes *sections[] = {&message->headers, &message->content, &message->trailers};
    size_t count = ODOH_COUNT(sections);

    while (truncate && count > 0 && sections[count - 1]->length == 0) {
        count--;
    }
    for (size_t i = 0; i < count; i++) {
        bool one_chunk = sections[i] == &message->content && message->content.length > 0;

        if (!message->indeterminate_length || one_chunk) {
            wire_write_varint(output, sections[i]->length);
        }
        wire_write_bytes(output, *sections[i]);
        if (message->indeterminate_length) {
            wire_write_varint(output, 0);
        }
    }
    wire_write_zeros(output, message->padding);
}

void bhttp_write_control(wire_writer *output, const bhttp_message *request)
{
    bhttp_write_prefixed(output, request->method);
    bhttp_write_prefixed(output, request->scheme);
    bhttp_write_prefixed(output, request->authority);
    bhttp_write_prefixed(output, request->path);
}

void bhttp_write_request(wire_writer *output, const bhttp_message *request, bool truncate)
{
    wire_write_varint(output, request->indeterminate_length ? BHTTP_INDETERMINATE_LENGTH : 0);
    bhttp_write_control(output, request);
    write_sections(output, request, truncate);
}

void bhttp_write_response(wire_writer *output, const bhttp_message *response, bool truncate)
{
    wire_write_varint(output, response->indeterminate_length
                                  ? BHTTP_RESPONSE | BHTTP_INDETERMINATE_LENGTH
                                  : BHTTP_RESPONSE);
    wire_write_bytes(output, response->informational);
    wire_write_varint(output, response->status);
    write_sections(output, response, truncate);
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
