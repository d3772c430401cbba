/* libfcgi, which turns the head of a request into its variables. It can read only from a
 * descriptor, and blocks there, so each worker gives it a file in memory that holds one checked
 * head. Bodies and replies go round it: it has no way to wait for a socket without holding up the
 * worker. */
#ifndef ODOH_SERVER_FASTCGI_LIBRARY_H
#define ODOH_SERVER_FASTCGI_LIBRARY_H

#include "base/failure.h"
#include "base/memory.h"

#include <fcgiapp.h>

/* It belongs to one thread. */
typedef struct {
    int descriptor;
    uint8_t *contents; /* NULL while it is closed */
} fastcgi_reader;

/* The first call must come before any thread starts. */
ODOH_MUST_CHECK bool fastcgi_reader_open(fastcgi_reader *reader, failure *why);
void fastcgi_reader_close(fastcgi_reader *reader);

/* `params` is from fastcgi_gather. On success the variables are in `exchange->envp`, until
 * fastcgi_free_variables. */
ODOH_MUST_CHECK bool fastcgi_read_variables(fastcgi_reader *reader, FCGX_Request *exchange,
                                            odoh_bytes params);
void fastcgi_free_variables(FCGX_Request *exchange);

#endif
