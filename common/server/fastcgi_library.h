/* libfcgi, reading from and writing to memory, so that it can never block a worker. */
#ifndef ODOH_SERVER_FASTCGI_LIBRARY_H
#define ODOH_SERVER_FASTCGI_LIBRARY_H

#include "base/failure.h"
#include "base/memory.h"

#include <fcgiapp.h>

/* Once, before any thread starts. */
ODOH_MUST_CHECK bool fastcgi_library_init(failure *why);

/* `records` is one whole request from fastcgi_gather, and `body` has room for its body. On success
 * the variables are in `exchange->envp` until the reply is written. */
ODOH_MUST_CHECK bool fastcgi_read_request(FCGX_Request *exchange, odoh_bytes records,
                                          wire_writer *body);

/* Adds the reply's records to `output`, a memory_writer, and frees what `exchange` holds. */
void fastcgi_write_reply(FCGX_Request *exchange, odoh_bytes head, odoh_bytes body,
                         wire_writer *output);

#endif
