/* Finds the end of a body in HTTP/1.1's chunked coding (RFC 9112, section 7.1). libcurl decodes and
 * checks the body, but does not say that it has ended while the request is still being sent. */
#ifndef ODOH_HTTPS_CHUNKED_FRAMING_H
#define ODOH_HTTPS_CHUNKED_FRAMING_H

#include "codec/wire.h"

/* Start with it zeroed. */
typedef struct {
    enum {
        FRAMING_SIZE,
        FRAMING_EXTENSION,
        FRAMING_DATA,
        FRAMING_AFTER_DATA,
        FRAMING_TRAILER_START,
        FRAMING_TRAILER,
        FRAMING_ENDED,
    } state;
    uint64_t left; /* of the chunk */
} chunked_framing;

void chunked_framing_feed(chunked_framing *framing, odoh_bytes coded);

#endif
