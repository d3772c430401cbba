/* A Binary HTTP message (RFC 9292), and its field lines. */
#ifndef ODOH_CODEC_BHTTP_MESSAGE_H
#define ODOH_CODEC_BHTTP_MESSAGE_H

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

/* Takes the next line from a reader of `headers` or `trailers`. False at the end. */
bool bhttp_next_field(wire_reader *fields, bhttp_field *field);

/* Counts the lines called `name`, in any case. `value` gets the last. */
size_t bhttp_find_field(odoh_bytes fields, const char *name, odoh_bytes *value);

/* Adds a line to what will be `headers` or `trailers`, with its name in lower case. */
void bhttp_write_field(wire_writer *fields, odoh_bytes name, odoh_bytes value);

enum {
    BHTTP_MAX_FRAMING = 64 /* what writing adds to a message's slices and padding, at most */
};

#endif
