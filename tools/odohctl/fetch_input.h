/* The content of the request that `odohctl fetch` sends: text, a file, or standard input. */
#ifndef ODOHCTL_FETCH_INPUT_H
#define ODOHCTL_FETCH_INPUT_H

#include "base/failure.h"
#include "base/memory.h"

#include <sys/types.h>

enum {
    FETCH_MAX_WHOLE = 256 << 20 /* of a message that is not chunked, as at a gateway */
};

typedef struct {
    const char *name; /* for messages */
    int descriptor;   /* -1 if it is all in `held` */
    odoh_bytes held;
    wire_writer gathered;
    bool has_length; /* it can then be read again, too */
    uint64_t length, taken;
    off_t start;
} fetch_input;

/* `argument` is as for curl's --data-binary, or NULL for no content. Close it whatever happens. */
ODOH_MUST_CHECK bool fetch_input_open(fetch_input *input, const char *argument, failure *why);
void fetch_input_close(fetch_input *input);

/* Reads all of it into `held`. */
ODOH_MUST_CHECK bool fetch_input_gather(fetch_input *input, failure *why);

/* Fills `piece` if the length is known, and otherwise reads once. It is left empty at the end. */
ODOH_MUST_CHECK bool fetch_input_read(fetch_input *input, wire_writer *piece, failure *why);

#endif
