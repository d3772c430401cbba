/* Gathers FastCGI records until they make a whole request. libfcgi blocks on a partial request and
 * believes the lengths in it, so it is shown only what has passed through here. No I/O. */
#ifndef ODOH_SERVER_FASTCGI_GATHER_H
#define ODOH_SERVER_FASTCGI_GATHER_H

#include "base/memory.h"

enum {
    FASTCGI_MAX_PARAMS = 128 << 10 /* above what any web server's default limits let through */
};

typedef enum {
    FASTCGI_IDLE,
    FASTCGI_IN_PARAMS,
    FASTCGI_IN_BODY,
    FASTCGI_DISCARDING, /* the rest of a body that was too large */
} fastcgi_stage;

/* Starts zeroed. */
typedef struct {
    fastcgi_stage stage;
    uint16_t request_id;
    bool keep_connection;
    bool too_large;
    size_t body_length;
    wire_writer records;
    wire_writer params;
} fastcgi_gatherer;

typedef enum {
    FASTCGI_NEEDS_MORE,
    FASTCGI_WHOLE,   /* `records` is one request, for the caller to use and then free */
    FASTCGI_ABORTED, /* the request was ended here, with a reply in `output` */
    FASTCGI_BROKEN,
} fastcgi_progress;

/* Takes whole records from `input`, and leaves a partial one there. Adds to `output`, a
 * memory_writer, the replies that the protocol itself calls for. A request whose body is longer
 * than `max_body` is whole as soon as that is known, with too_large set. */
ODOH_MUST_CHECK fastcgi_progress fastcgi_gather(fastcgi_gatherer *gatherer, wire_reader *input,
                                                wire_writer *output, size_t max_body);

void fastcgi_gatherer_free(fastcgi_gatherer *gatherer);

typedef struct {
    uint8_t version, type;
    uint16_t request_id;
    odoh_bytes content;
} fastcgi_record;

fastcgi_record fastcgi_read_record(wire_reader *input);

/* `output` is a memory_writer. */
void fastcgi_write_record(wire_writer *output, uint8_t type, uint16_t request_id,
                          odoh_bytes content);

#endif
