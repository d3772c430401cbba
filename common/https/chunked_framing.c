#include "https/chunked_framing.h"

#include <ctype.h>

static void take_byte(chunked_framing *self, uint8_t byte)
{
    if (self->state == FRAMING_SIZE && isxdigit(byte)) {
        self->left = self->left << 4 | (unsigned)(isdigit(byte) ? byte - '0' : (byte & 7) + 9);
    } else if (self->state == FRAMING_SIZE || self->state == FRAMING_EXTENSION) {
        self->state = byte != '\n'     ? FRAMING_EXTENSION
                      : self->left > 0 ? FRAMING_DATA
                                       : FRAMING_TRAILER_START;
    } else if (self->state == FRAMING_AFTER_DATA) {
        self->state = byte == '\n' ? FRAMING_SIZE : FRAMING_AFTER_DATA;
    } else if (byte == '\n') {
        self->state = self->state == FRAMING_TRAILER ? FRAMING_TRAILER_START : FRAMING_ENDED;
    } else if (byte != '\r') {
        self->state = FRAMING_TRAILER;
    }
}

void chunked_framing_feed(chunked_framing *framing, odoh_bytes coded)
{
    wire_reader reader = wire_reader_of(coded);

    while (wire_remaining(&reader) > 0 && framing->state != FRAMING_ENDED) {
        if (framing->state == FRAMING_DATA) {
            size_t here = wire_remaining(&reader);

            framing->left -=
                wire_read_bytes(&reader, framing->left < here ? framing->left : here).length;
            framing->state = framing->left > 0 ? FRAMING_DATA : FRAMING_AFTER_DATA;
        } else {
            take_byte(framing, wire_read_u8(&reader));
        }
    }
}
