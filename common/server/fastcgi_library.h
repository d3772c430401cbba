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

/* A connection's latest head. Starts zeroed. */
typedef struct {
    FCGX_Request exchange;
    wire_writer params; /* what `exchange` was read from, if it may serve again */
} fastcgi_head;

/* `params` is from fastcgi_gather. Gives the variables, which last until the head is released, or
 * NULL on failure. */
char **fastcgi_head_read(fastcgi_head *head, fastcgi_reader *reader, odoh_bytes params);

/* Sealed queries come with the same few heads again and again. So releasing keeps one that says
 * nothing of its client or its question, and reading the same bytes next then costs nothing. */
void fastcgi_head_release(fastcgi_head *head);
void fastcgi_head_free(fastcgi_head *head);

#endif
