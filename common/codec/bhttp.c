/* RFC 9292, section 3. */
#include "codec/bhttp.h"

#include "codec/bhttp_syntax.h"

/* Each chunk moves down over the lengths before it, so it only overwrites what has been read. */
static odoh_bytes join_chunks(wire_reader *reader, uint8_t *input)
{
    wire_writer content = wire_writer_of(input + reader->offset, wire_remaining(reader));

    while (!bhttp_accept_terminator(reader)) {
        wire_write_bytes(&content, wire_read_varint_vector(reader));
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
                                                         : wire_read_varint_vector(reader);
    }
    if (wire_remaining(reader) > 0) {
        message->trailers = bhttp_read_fields(reader, message->indeterminate_length);
    }
    odoh_bytes padding = wire_read_rest(reader);

    message->padding = padding.length;
    return wire_finished(reader) && odoh_all_zero(padding) ? ODOH_OK : ODOH_MALFORMED;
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
