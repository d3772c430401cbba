#include "server/fastcgi_record.h"

fastcgi_record fastcgi_read_header(wire_reader *input)
{
    fastcgi_record record = {0};

    record.version = wire_read_u8(input);
    record.type = wire_read_u8(input);
    record.request_id = wire_read_u16(input);
    record.length = wire_read_u16(input);
    record.padding = wire_read_u8(input);
    wire_read_u8(input);
    return record;
}

fastcgi_record fastcgi_read_record(wire_reader *input)
{
    fastcgi_record record = fastcgi_read_header(input);

    record.content = wire_read_bytes(input, record.length);
    wire_read_bytes(input, record.padding);
    return record;
}

size_t fastcgi_records_size(size_t length)
{
    return length + (length + FCGI_MAX_LENGTH - 1) / FCGI_MAX_LENGTH * FCGI_HEADER_LEN;
}

static void write_header(wire_writer *output, uint8_t type, uint16_t request_id, size_t length)
{
    const FCGI_Header header = {.version = FCGI_VERSION_1,
                                .type = type,
                                .requestIdB1 = (uint8_t)(request_id >> 8),
                                .requestIdB0 = (uint8_t)request_id,
                                .contentLengthB1 = (uint8_t)(length >> 8),
                                .contentLengthB0 = (uint8_t)length};

    memory_writer_grow(output, sizeof header + length);
    wire_write_bytes(output, odoh_bytes_of(&header, sizeof header));
}

void fastcgi_write_record(wire_writer *output, uint8_t type, uint16_t request_id,
                          odoh_bytes content)
{
    write_header(output, type, request_id, content.length);
    wire_write_bytes(output, content);
}

void fastcgi_write_records(wire_writer *output, uint8_t type, uint16_t request_id,
                           odoh_bytes content)
{
    wire_reader rest = wire_reader_of(content);

    for (size_t left; (left = wire_remaining(&rest)) > 0;) {
        fastcgi_write_record(
            output, type, request_id,
            wire_read_bytes(&rest, left < FCGI_MAX_LENGTH ? left : FCGI_MAX_LENGTH));
    }
}

void fastcgi_write_end(wire_writer *output, uint16_t request_id, uint8_t status)
{
    FCGI_EndRequestBody body = {.protocolStatus = status};

    fastcgi_write_record(output, FCGI_END_REQUEST, request_id, odoh_bytes_of(&body, sizeof body));
}

void fastcgi_write_reply(wire_writer *output, uint16_t request_id, odoh_bytes head, odoh_bytes body)
{
    size_t length = head.length + body.length;

    memory_writer_grow(output, fastcgi_records_size(head.length) +
                                   fastcgi_records_size(body.length) + FCGI_HEADER_LEN +
                                   sizeof(FCGI_EndRequestRecord));
    /* One record where that will do, since a web server may pass each on in a packet of its own. */
    if (length > 0 && length <= FCGI_MAX_LENGTH) {
        write_header(output, FCGI_STDOUT, request_id, length);
        wire_write_bytes(output, head);
        wire_write_bytes(output, body);
    } else {
        fastcgi_write_records(output, FCGI_STDOUT, request_id, head);
        fastcgi_write_records(output, FCGI_STDOUT, request_id, body);
    }
    fastcgi_write_record(output, FCGI_STDOUT, request_id, ODOH_NO_BYTES);
    fastcgi_write_end(output, request_id, FCGI_REQUEST_COMPLETE);
}
