/* Bytes as text: hexadecimal, base64url, percent-encoding, and the small pieces of HTTP's syntax.
 * The decoders return false for bad input, and for output that does not fit. */
#ifndef ODOH_CODEC_TEXT_H
#define ODOH_CODEC_TEXT_H

#include "codec/wire.h"

void text_write_hex(wire_writer *output, odoh_bytes bytes);
ODOH_MUST_CHECK bool text_decode_hex(wire_writer *output, odoh_bytes text);

/* RFC 4648, section 5. Padding is never written, and is tolerated when read. */
void text_write_base64url(wire_writer *output, odoh_bytes bytes);
ODOH_MUST_CHECK bool text_decode_base64url(wire_writer *output, odoh_bytes text);

/* Decodes once. A plus sign stays a plus sign. */
ODOH_MUST_CHECK bool text_decode_percent(wire_writer *output, odoh_bytes text);

/* Makes outside text safe for a terminal or a log: all but printable ASCII becomes \xNN. */
void text_write_printable(wire_writer *output, odoh_bytes text);

/* Without the spaces, tabs and line ends at either end. */
odoh_bytes text_trim(odoh_bytes text);

/* Whether every byte is an ASCII letter, a digit, or one of `others`. True of no bytes. */
bool text_made_of(odoh_bytes text, const char *others);

/* RFC 9110: a method or field name, and a field value. */
bool text_is_token(odoh_bytes text);
bool text_is_field_value(odoh_bytes text);

/* Whether a Content-Type names `media_type`, whatever its case and parameters. */
bool text_is_media_type(odoh_bytes content_type, const char *media_type);

/* Whether the comma-separated `list` holds `item`, in any case. */
bool text_list_has(odoh_bytes list, odoh_bytes item);

/* Counts the parameters called `name` in a query string. `value` gets the last, still encoded. */
size_t text_query_parameter(odoh_bytes query, const char *name, odoh_bytes *value);

/* The seconds of a Cache-Control field's max-age, or 0 if it has none. */
uint32_t text_max_age(odoh_bytes cache_control);

#endif
