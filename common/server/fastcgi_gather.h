/* Gathers FastCGI records into requests: whole ones, or for a stream its head and then the pieces
 * of its body. libfcgi blocks on a partial head and believes the lengths in it, so it is shown only
 * what has passed through here. No I/O. */
#ifndef ODOH_SERVER_FASTCGI_GATHER_H
#define ODOH_SERVER_FASTCGI_GATHER_H

#include "server/fastcgi_record.h"

enum {
    FASTCGI_MAX_PARAMS = 128 << 10 /* above what any web server's default limits let through */
};

typedef enum {
    FASTCGI_IDLE,
    FASTCGI_IN_PARAMS,
    FASTCGI_IN_BODY,
    FASTCGI_IN_STREAM,
    FASTCGI_AFTER_STREAM, /* its body is over, but not its reply */
    FASTCGI_DISCARDING,   /* the rest of a body whose request has been answered */
} fastcgi_stage;

/* Starts zeroed. The caller may free `params` and `body` once it has used them. */
typedef struct {
    fastcgi_stage stage;
    uint16_t request_id;
    bool keep_connection;
    bool too_large;
    wire_writer params, body;
    odoh_bytes piece;                  /* points into the input */
    size_t content_left, padding_left; /* of a stream's record, which is not held until whole */
} fastcgi_gatherer;

typedef struct {
    size_t max_body;         /* of a whole request */
    const char *stream_type; /* a POST of this media type is a stream; may be NULL */
    size_t max_piece;
} fastcgi_rules;

typedef enum {
    FASTCGI_NEEDS_MORE,
    FASTCGI_WHOLE,        /* `params` and `body` are one request */
    FASTCGI_STREAM_HEAD,  /* `params` begin a stream */
    FASTCGI_STREAM_PIECE, /* `piece` is the next of its body */
    FASTCGI_STREAM_END,
    FASTCGI_ABORTED, /* the request was ended here, with a reply in `output` */
    FASTCGI_BROKEN,
} fastcgi_progress;

/* Takes records from `input`, and leaves a partial one there. Adds to `output`, a memory_writer,
 * the replies that the protocol itself calls for. A request whose body is longer than `max_body` is
 * whole as soon as that is known, with too_large set. */
ODOH_MUST_CHECK fastcgi_progress fastcgi_gather(fastcgi_gatherer *gatherer, wire_reader *input,
                                                wire_writer *output, const fastcgi_rules *rules);

/* The request has been answered. What is still to come of its body will be dropped. */
void fastcgi_gatherer_answered(fastcgi_gatherer *gatherer);

void fastcgi_gatherer_free(fastcgi_gatherer *gatherer);

#endif
