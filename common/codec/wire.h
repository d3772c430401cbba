/* The one bounded reader and writer. Integers are big-endian.
 *
 * Errors are sticky: after the first overrun every read gives zero or no bytes and every write does
 * nothing, so a parser reads all of its fields and checks once. */
#ifndef ODOH_CODEC_WIRE_H
#define ODOH_CODEC_WIRE_H

#include "crypto/bytes.h"
#include "crypto/status.h"

typedef struct {
    odoh_bytes input;
    size_t offset;
    bool failed;
} wire_reader;

static inline wire_reader wire_reader_of(odoh_bytes input)
{
    return (wire_reader){.input = input};
}

/* 0 once the reader has failed, so a loop over what remains always ends. */
static inline size_t wire_remaining(const wire_reader *reader)
{
    return reader->failed ? 0 : reader->input.length - reader->offset;
}

/* Whether all of the input was read, and no more. */
ODOH_MUST_CHECK static inline bool wire_finished(const wire_reader *reader)
{
    return !reader->failed && reader->offset == reader->input.length;
}

/* Fails the reader unless `condition` holds: for a value that is present but wrong. */
static inline void wire_require(wire_reader *reader, bool condition)
{
    reader->failed |= !condition;
}

uint8_t wire_read_u8(wire_reader *reader);
uint16_t wire_read_u16(wire_reader *reader);
uint32_t wire_read_u32(wire_reader *reader);
uint64_t wire_read_u64(wire_reader *reader);
uint64_t wire_read_varint(wire_reader *reader); /* RFC 9000, section 16 */

/* The next byte without consuming it, or -1 if there is none. */
int wire_peek(const wire_reader *reader);

/* The slices point into the input. A vector is a length of that many bits, then its bytes. */
odoh_bytes wire_read_bytes(wire_reader *reader, uint64_t length);
odoh_bytes wire_read_vector8(wire_reader *reader);
odoh_bytes wire_read_vector16(wire_reader *reader);
odoh_bytes wire_read_varint_vector(wire_reader *reader);
odoh_bytes wire_read_rest(wire_reader *reader);

/* What has been read since the reader was at `offset`. */
odoh_bytes wire_read_since(const wire_reader *reader, size_t offset);

/* For text. Reads up to the first of `delimiters`, which is left unread, or else to the end. */
odoh_bytes wire_read_until(wire_reader *reader, const char *delimiters);

/* Consumes `text` if it comes next, and says whether it did. Never fails the reader. */
bool wire_accept(wire_reader *reader, const char *text);

/* One or more decimal digits with a value of at most `maximum`. */
uint64_t wire_read_decimal(wire_reader *reader, uint64_t maximum);

typedef struct {
    uint8_t *data;
    size_t capacity;
    size_t length;
    bool failed;
} wire_writer;

static inline wire_writer wire_writer_of(void *buffer, size_t capacity)
{
    return (wire_writer){.data = (uint8_t *)buffer, .capacity = capacity};
}

static inline odoh_bytes wire_written(const wire_writer *writer)
{
    return odoh_bytes_of(writer->data, writer->length);
}

ODOH_MUST_CHECK static inline odoh_status wire_status(const wire_writer *writer)
{
    return writer->failed ? ODOH_NO_SPACE : ODOH_OK;
}

/* What has been written since the writer's length was `offset`. */
odoh_bytes wire_written_since(const wire_writer *writer, size_t offset);

/* Claims `length` bytes for the caller to fill. NULL if they do not fit. */
uint8_t *wire_reserve(wire_writer *writer, size_t length);

/* A value too large for its field fails the writer. */
void wire_write_u8(wire_writer *writer, uint64_t value);
void wire_write_u16(wire_writer *writer, uint64_t value);
void wire_write_u32(wire_writer *writer, uint64_t value);
void wire_write_u64(wire_writer *writer, uint64_t value);
void wire_write_varint(wire_writer *writer, uint64_t value); /* in its shortest form */

void wire_write_bytes(wire_writer *writer, odoh_bytes bytes);
void wire_write_zeros(wire_writer *writer, size_t length);
void wire_write_vector8(wire_writer *writer, odoh_bytes bytes);
void wire_write_vector16(wire_writer *writer, odoh_bytes bytes);
void wire_write_varint_vector(wire_writer *writer, odoh_bytes bytes);
void wire_write_text(wire_writer *writer, const char *text);
void wire_write_decimal(wire_writer *writer, uint64_t value);

/* For a vector whose length is not known beforehand: begin, write its contents, end. */
size_t wire_begin_vector16(wire_writer *writer);
void wire_end_vector16(wire_writer *writer, size_t begun);

/* Terminates what was written, and gives it as a string. NULL if the writer has failed. */
const char *wire_finish_text(wire_writer *writer);

#endif
