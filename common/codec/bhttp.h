/* Binary HTTP (RFC 9292).
 *
 * Parsing takes both framings, truncated messages and zero padding. It checks the syntax of the
 * control data and of every field, so that nothing in a parsed message can break a line of HTTP. */
#ifndef ODOH_CODEC_BHTTP_H
#define ODOH_CODEC_BHTTP_H

#include "codec/wire.h"

typedef struct {
    odoh_bytes name; /* in whatever case the sender used */
    odoh_bytes value;
} bhttp_field;

/* `headers` and `trailers` are encoded field lines, with no length before them or zero after. */
typedef struct {
    bool indeterminate_length;
    odoh_bytes method, scheme, authority, path; /* of a request */
    odoh_bytes informational;                   /* of a response: its 1xx responses, encoded */
    uint16_t status;                            /* of a response */
    odoh_bytes headers;
    odoh_bytes content;
    odoh_bytes trailers;
    size_t padding;
} bhttp_message;

/* The slices point into `input`, whose chunks of content are joined in place. */
ODOH_MUST_CHECK odoh_status bhttp_parse_request(bhttp_message *request, uint8_t *input,
                                                size_t length);
ODOH_MUST_CHECK odoh_status bhttp_parse_response(bhttp_message *response, uint8_t *input,
                                                 size_t length);

/* Takes the next line from a reader of `headers` or `trailers`. False at the end. */
bool bhttp_next_field(wire_reader *fields, bhttp_field *field);

/* Counts the lines called `name`, in any case. `value` gets the last. */
size_t bhttp_find_field(odoh_bytes fields, const char *name, odoh_bytes *value);

/* Adds a line to what will be `headers` or `trailers`, with its name in lower case. */
void bhttp_write_field(wire_writer *fields, odoh_bytes name, odoh_bytes value);

enum {
    BHTTP_MAX_FRAMING = 64 /* what writing adds to a message's slices and padding, at most */
};

/* With `truncate`, empty sections at the end are left out (section 3.8). */
void bhttp_write_request(wire_writer *output, const bhttp_message *request, bool truncate);
void bhttp_write_response(wire_writer *output, const bhttp_message *response, bool truncate);

#endif
