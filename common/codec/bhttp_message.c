#include "codec/bhttp_message.h"

#include "codec/text.h"

bool bhttp_next_field(wire_reader *fields, bhttp_field *field)
{
    if (wire_remaining(fields) == 0) {
        return false;
    }
    field->name = wire_read_varint_vector(fields);
    field->value = wire_read_varint_vector(fields);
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

void bhttp_write_field(wire_writer *fields, odoh_bytes name, odoh_bytes value)
{
    wire_write_varint(fields, name.length);
    for (size_t i = 0; i < name.length; i++) {
        uint8_t byte = name.data[i];

        wire_write_u8(fields, byte >= 'A' && byte <= 'Z' ? byte | 0x20U : byte);
    }
    /* HTTP/1.1 allows spaces around a value, and here they would make the message invalid. */
    wire_write_varint_vector(fields, text_trim(value));
}
