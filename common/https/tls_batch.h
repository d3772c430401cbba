/* Carries a TLS connection's records to and from its socket in batches.
 *
 * Left to itself, libcurl 7.88 makes three writes and four reads for each HTTP/2 request. It also
 * writes as it reads, and when a write fails because the server has closed, it fails requests whose
 * replies are waiting unread. Here writes wait for a flush, and their errors are left for a read to
 * meet, after those replies. */
#ifndef ODOH_HTTPS_TLS_BATCH_H
#define ODOH_HTTPS_TLS_BATCH_H

#include "codec/wire.h"

#include <curl/curl.h>

typedef struct tls_batch {
    /* Set these first. `touched` asks for a flush before the loop next polls. */
    int descriptor;
    void (*touched)(struct tls_batch *batch);

    struct bio_st *bio; /* NULL unless it is in use */
    wire_writer unsent;
    wire_writer peeked; /* these bytes are still in the socket too */
    size_t served;
    bool drained; /* since the last flush, all that the socket held has been peeked at */
    bool http2;
    int error; /* the socket's, which the system reports only once */
} tls_batch;

/* For a handle that has just made its handshake, with no tunnel. It does nothing unless libcurl
 * is of a version that is known to bear it, and runs on the same OpenSSL as this program. */
void tls_batch_begin(tls_batch *batch, CURL *easy);

/* False if the socket had no room for all that was written. */
bool tls_batch_flush(tls_batch *batch);

/* Afterwards the connection can neither read nor write. Takes one that was never begun. */
void tls_batch_end(tls_batch *batch);

#endif
