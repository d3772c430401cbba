/* The pieces of RFC 9292 that are the same whether a message is whole or arrives bit by bit. */
#ifndef ODOH_CODEC_BHTTP_SYNTAX_H
#define ODOH_CODEC_BHTTP_SYNTAX_H

#include "codec/bhttp_message.h"

#pragma GCC visibility push(hidden)

/* The two bits of the framing indicator. */
enum {
    BHTTP_RESPONSE = 1,
    BHTTP_INDETERMINATE_LENGTH = 2,
};

/* Consumes a zero, in any of its encodings, if one comes next. */
bool bhttp_accept_terminator(wire_reader *reader);

/* These fail the reader on bad syntax. The first says whether the length is indeterminate. */
bool bhttp_read_framing(wire_reader *reader, bool is_response);
void bhttp_read_control(wire_reader *reader, bhttp_message *request);
odoh_bytes bhttp_read_fields(wire_reader *reader, bool indeterminate_length);

void bhttp_write_control(wire_writer *output, const bhttp_message *request);

/* Whether a reader would take this control data, and these field lines. */
bool bhttp_control_is_valid(const bhttp_message *request);
bool bhttp_fields_are_valid(odoh_bytes fields);

/* Enough room to write the message in. */
size_t bhttp_room(const bhttp_message *message);

/* The length to pad a whole message to: from 256 bytes to 16 KiB by doubling, and above that in
 * four steps for each doubling, which costs a quarter at most. */
size_t bhttp_padded_length(size_t length);

#pragma GCC visibility pop

#endif
