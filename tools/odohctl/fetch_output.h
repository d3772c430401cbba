/* Prints the response of `odohctl fetch`, each piece as it comes. */
#ifndef ODOHCTL_FETCH_OUTPUT_H
#define ODOHCTL_FETCH_OUTPUT_H

#include "base/memory.h"
#include "client/fault.h"
#include "odoh.h"

#include <stdio.h>

/* Zero it, then set the first four members. */
typedef struct {
    const char *path; /* NULL for standard output */
    bool shows_head;
    bool fails_on_error; /* a status of 400 or more is a failure, and nothing is printed */
    bool may_retry;      /* the request can be sent again with another date */

    phrase wanted_date; /* the gateway's, if the response was its objection to the request's */

    /* The rest is private. */
    FILE *file;
    bool is_terminal;
    uint8_t last_byte;
    int status;
    bool is_held; /* until its content shows whether it is that objection */
    phrase date;
    wire_writer head, content;
} fetch_output;

/* A whole response is a head, with its content, and an end. */
ODOH_MUST_CHECK bool fetch_output_part(fetch_output *output, odoh_part part,
                                       const odoh_http *message, fault *problem);

/* False if the file could not be written. */
ODOH_MUST_CHECK bool fetch_output_close(fetch_output *output, fault *problem);

#endif
