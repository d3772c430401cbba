#include "codec/wire.h"

odoh_bytes wire_read_bytes(wire_reader *reader, uint64_t length)
{
    wire_require(reader, length <= wire_remaining(reader));
    if (reader->failed) {
        return ODOH_NO_BYTES;
    }
    size_t start = reader->offset;

    reader->offset += (size_t)length;
    return wire_read_since(reader, start);
}

odoh_bytes wire_read_since(const wire_reader *reader, size_t offset)
{
    if (reader->failed || offset >= reader->offset) {
        return ODOH_NO_BYTES;
    }
    return odoh_bytes_of(reader->input.data + offset, reader->offset - offset);
}

static uint64_t read_integer(wire_reader *reader, size_t width)
{
    odoh_bytes bytes = wire_read_bytes(reader, width);
    uint64_t value = 0;

    for (size_t i = 0; i < bytes.length; i++) {
        value = value << 8 | bytes.data[i];
    }
    return value;
}

uint8_t wire_read_u8(wire_reader *reader)
{
    return (uint8_t)read_integer(reader, 1);
}

uint16_t wire_read_u16(wire_reader *reader)
{
    return (uint16_t)read_integer(reader, 2);
}

uint32_t wire_read_u32(wire_reader *reader)
{
    return (uint32_t)read_integer(reader, 4);
}

uint64_t wire_read_u64(wire_reader *reader)
{
    return read_integer(reader, 8);
}

uint64_t wire_read_varint(wire_reader *reader)
{
    uint64_t first = wire_read_u8(reader);
    size_t more = ((size_t)1 << (first >> 6)) - 1;
    uint64_t value = (first & 0x3f) << (8 * more) | read_integer(reader, more);

    return reader->failed ? 0 : value;
}

int wire_peek(const wire_reader *reader)
{
    return wire_remaining(reader) > 0 ? reader->input.data[reader->offset] : -1;
}

odoh_bytes wire_read_vector8(wire_reader *reader)
{
    return wire_read_bytes(reader, wire_read_u8(reader));
}

odoh_bytes wire_read_vector16(wire_reader *reader)
{
    return wire_read_bytes(reader, wire_read_u16(reader));
}

odoh_bytes wire_read_varint_vector(wire_reader *reader)
{
    return wire_read_bytes(reader, wire_read_varint(reader));
}

odoh_bytes wire_read_rest(wire_reader *reader)
{
    return wire_read_bytes(reader, wire_remaining(reader));
}

odoh_bytes wire_read_until(wire_reader *reader, const char *delimiters)
{
    size_t start = reader->offset;
    int next;

    /* strchr finds the terminator too, but a zero byte is no delimiter. */
    while ((next = wire_peek(reader)) == 0 || (next > 0 && !strchr(delimiters, next))) {
        reader->offset++;
    }
    return wire_read_since(reader, start);
}

bool wire_accept(wire_reader *reader, const char *text)
{
    wire_reader ahead = *reader;
    odoh_bytes wanted = odoh_text(text);

    if (!odoh_equal(wire_read_bytes(&ahead, wanted.length), wanted)) {
        return false;
    }
    *reader = ahead;
    return true;
}

uint64_t wire_read_decimal(wire_reader *reader, uint64_t maximum)
{
    size_t start = reader->offset;
    uint64_t value = 0;

    while (wire_peek(reader) >= '0' && wire_peek(reader) <= '9') {
        uint64_t digit = (uint64_t)wire_read_u8(reader) - '0';

        wire_require(reader, digit <= maximum && value <= (maximum - digit) / 10);
        value = value * 10 + digit;
    }
    wire_require(reader, reader->offset > start);
    return reader->failed ? 0 : value;
}

odoh_bytes wire_written_since(const wire_writer *writer, size_t offset)
{
    if (writer->failed || offset >= writer->length) {
        return ODOH_NO_BYTES;
    }
    return odoh_bytes_of(writer->data + offset, writer->length - offset);
}

uint8_t *wire_reserve(wire_writer *writer, size_t length)
{
    writer->failed |= !writer->data || length > writer->capacity - writer->length;
    if (writer->failed) {
        return NULL;
    }
    writer->length += length;
    return writer->data + (writer->length - length);
}

static void write_integer(wire_writer *writer, uint64_t value, size_t width)
{
    writer->failed |= width < sizeof value && value >> (8 * width) != 0;
    uint8_t *field = wire_reserve(writer, width);

    for (size_t i = 0; field && i < width; i++) {
        field[i] = (uint8_t)(value >> (8 * (width - 1 - i)));
    }
}

void wire_write_u8(wire_writer *writer, uint64_t value)
{
    write_integer(writer, value, 1);
}

void wire_write_u16(wire_writer *writer, uint64_t value)
{
    write_integer(writer, value, 2);
}

void wire_write_u32(wire_writer *writer, uint64_t value)
{
    write_integer(writer, value, 4);
}

void wire_write_u64(wire_writer *writer, uint64_t value)
{
    write_integer(writer, value, 8);
}

void wire_write_varint(wire_writer *writer, uint64_t value)
{
    for (uint64_t prefix = 0; prefix < 4; prefix++) {
        size_t width = (size_t)1 << prefix;
        size_t bits = 8 * width - 2;

        if (value >> bits == 0) {
            write_integer(writer, prefix << bits | value, width);
            return;
        }
    }
    writer->failed = true;
}

void wire_write_bytes(wire_writer *writer, odoh_bytes bytes)
{
    uint8_t *field = wire_reserve(writer, bytes.length);

    if (field && bytes.length > 0) {
        memmove(field, bytes.data, bytes.length);
    }
}

void wire_write_zeros(wire_writer *writer, size_t length)
{
    uint8_t *field = wire_reserve(writer, length);

    if (field) {
        memset(field, 0, length);
    }
}

void wire_write_vector8(wire_writer *writer, odoh_bytes bytes)
{
    wire_write_u8(writer, bytes.length);
    wire_write_bytes(writer, bytes);
}

void wire_write_vector16(wire_writer *writer, odoh_bytes bytes)
{
    wire_write_u16(writer, bytes.length);
    wire_write_bytes(writer, bytes);
}

void wire_write_varint_vector(wire_writer *writer, odoh_bytes bytes)
{
    wire_write_varint(writer, bytes.length);
    wire_write_bytes(writer, bytes);
}

void wire_write_text(wire_writer *writer, const char *text)
{
    wire_write_bytes(writer, odoh_text(text));
}

void wire_write_decimal(wire_writer *writer, uint64_t value)
{
    uint8_t digits[20];
    size_t start = sizeof digits;

    do {
        digits[--start] = (uint8_t)('0' + value % 10);
        value /= 10;
    } while (value > 0);
    wire_write_bytes(writer, odoh_bytes_of(digits + start, sizeof digits - start));
}

size_t wire_begin_vector16(wire_writer *writer)
{
    wire_write_u16(writer, 0);
    return writer->length;
}

void wire_end_vector16(wire_writer *writer, size_t begun)
{
    if (!writer->failed) {
        wire_writer prefix = wire_writer_of(writer->data + begun - 2, 2);

        wire_write_u16(&prefix, writer->length - begun);
        writer->failed = prefix.failed;
    }
}

const char *wire_finish_text(wire_writer *writer)
{
    wire_write_u8(writer, 0);
    if (writer->failed) {
        return NULL;
    }
    writer->length--;
    return (const char *)writer->data;
}
