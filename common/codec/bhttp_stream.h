/* Binary HTTP, read and written piece by piece. It takes the same messages as bhttp.h. */
#ifndef ODOH_CODEC_BHTTP_STREAM_H
#define ODOH_CODEC_BHTTP_STREAM_H

#include "codec/bhttp.h"

#pragma GCC visibility push(hidden)

enum {
    BHTTP_MAX_HEAD = 80 << 10 /* control data and fields; trailers may take as much again */
};

/* Each names the members of a bhttp_message that it sets. */
typedef enum {
    BHTTP_NOTHING,       /* more input is needed */
    BHTTP_INFORMATIONAL, /* status and headers */
    BHTTP_HEAD,          /* the control data or status, and headers */
    BHTTP_CONTENT,       /* content, which is never empty */
    BHTTP_TRAILERS,      /* trailers, likewise */
    BHTTP_END,
} bhttp_piece;

/* Zero it, then set `is_response`. */
typedef struct {
    bool is_response;
    bool indeterminate_length;
    uint64_t content_length; /* with a known length, set by the first piece after the head */

    enum {
        BHTTP_AT_FRAMING,
        BHTTP_AT_HEAD,
        BHTTP_AT_FIRST_LENGTH,
        BHTTP_AT_NEXT_LENGTH,
        BHTTP_AT_CONTENT,
        BHTTP_AT_TRAILERS,
        BHTTP_AT_PADDING,
    } stage;
    uint64_t left;  /* of the content, or of its present chunk */
    size_t scanned; /* of field lines that are still incomplete */
} bhttp_reader;

/* Takes the next piece from `input`, into which the slices point. What it leaves there must begin
 * the next call's input. `at_end` says that no more will come. A head or trailers past
 * BHTTP_MAX_HEAD give ODOH_NO_SPACE. */
ODOH_MUST_CHECK odoh_status bhttp_read_piece(bhttp_reader *reader, wire_reader *input, bool at_end,
                                             bhttp_piece *piece, bhttp_message *message);

/* These write a message of indeterminate length, in this order. A response may have heads with a
 * status of 1xx before its own. Content may come any number of times. */
void bhttp_write_framing(wire_writer *output, bool is_response);
void bhttp_write_head(wire_writer *output, const bhttp_message *head, bool is_response);
void bhttp_write_content(wire_writer *output, odoh_bytes content);
void bhttp_write_end(wire_writer *output, odoh_bytes trailers);

#pragma GCC visibility pop

#endif
