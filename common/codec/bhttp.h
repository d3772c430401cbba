/* Binary HTTP (RFC 9292).
 *
 * Parsing takes both framings, truncated messages and zero padding. It checks the syntax of the
 * control data and of every field, so that nothing in a parsed message can break a line of HTTP. */
#ifndef ODOH_CODEC_BHTTP_H
#define ODOH_CODEC_BHTTP_H

#include "codec/bhttp_message.h"

/* The slices point into `input`, whose chunks of content are joined in place. */
ODOH_MUST_CHECK odoh_status bhttp_parse_request(bhttp_message *request, uint8_t *input,
                                                size_t length);
ODOH_MUST_CHECK odoh_status bhttp_parse_response(bhttp_message *response, uint8_t *input,
                                                 size_t length);

/* With `truncate`, empty sections at the end are left out (section 3.8). */
void bhttp_write_request(wire_writer *output, const bhttp_message *request, bool truncate);
void bhttp_write_response(wire_writer *output, const bhttp_message *response, bool truncate);

#endif
