/* libodoh: Oblivious DoH (RFC 9230) and Oblivious HTTP (RFC 9458), for clients and servers in C or
 * C++. It seals and opens messages, and you carry them. libodoh(3) is the manual.
 *
 * The library chooses all randomness and padding, and wipes what it holds when a handle is freed.
 * What a call gives back belongs to the handle that it came from. On failure, every result is NULL
 * or empty. Each function that frees takes NULL.
 *
 * Threads may share a client or a server. A transaction or a stream is for one thread at a time. */
#ifndef ODOH_H
#define ODOH_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#include "crypto/status.h"

#define ODOH_CHECKED __attribute__((warn_unused_result))

typedef struct odoh_client odoh_client;           /* a server's published key */
typedef struct odoh_server odoh_server;           /* a private key */
typedef struct odoh_transaction odoh_transaction; /* one request and its response */
typedef struct odoh_stream odoh_stream;           /* the same, sent in chunks */

typedef struct {
    const uint8_t *data;
    size_t length;
} odoh_data;

typedef enum {
    ODOH_DNS,  /* Oblivious DoH */
    ODOH_HTTP, /* Oblivious HTTP, whole or in chunks */
} odoh_protocol;

/* The Content-Type of each kind of sealed message. */
#define ODOH_TYPE_DNS "application/oblivious-dns-message"
#define ODOH_TYPE_REQUEST "message/ohttp-req"
#define ODOH_TYPE_RESPONSE "message/ohttp-res"
#define ODOH_TYPE_CHUNKED_REQUEST "message/ohttp-chunked-req"
#define ODOH_TYPE_CHUNKED_RESPONSE "message/ohttp-chunked-res"

/* Flags, of which 0 is the usual choice: a client then takes a hybrid post-quantum key if it is
 * offered one, and a server offers none. */
enum {
    ODOH_POST_QUANTUM = 1,   /* a client takes no other key, and a server offers both kinds */
    ODOH_CLASSICAL_ONLY = 2, /* a client takes no hybrid key */
};

/* `keys` is the body of /.well-known/odohconfigs, or of a GET to a gateway. */
ODOH_CHECKED odoh_status odoh_client_new(odoh_client **client, odoh_protocol protocol,
                                         const void *keys, size_t length, unsigned flags);
int odoh_client_is_post_quantum(const odoh_client *client); /* whether it took a hybrid key */
void odoh_client_free(odoh_client *client);

/* The same `secret`, of 32 to 1024 random bytes, gives the same keys. NULL gives fresh ones. */
ODOH_CHECKED odoh_status odoh_server_new(odoh_server **server, odoh_protocol protocol,
                                         const void *secret, size_t length, unsigned flags);
odoh_data odoh_server_keys(const odoh_server *server); /* what to publish */
void odoh_server_free(odoh_server *server);

/* A transaction does not depend on the client or server that began it. */
void odoh_transaction_free(odoh_transaction *transaction);

/* Oblivious DoH, in the order of events. A query or an answer is a DNS message in wire form. */

ODOH_CHECKED odoh_status odoh_seal_query(odoh_transaction **transaction, const odoh_client *client,
                                         const void *query, size_t length, odoh_data *sealed);
ODOH_CHECKED odoh_status odoh_open_query(odoh_transaction **transaction, const odoh_server *server,
                                         const void *sealed, size_t length, odoh_data *query);
ODOH_CHECKED odoh_status odoh_seal_answer(odoh_transaction *transaction, const void *answer,
                                          size_t length, odoh_data *sealed);
ODOH_CHECKED odoh_status odoh_open_answer(odoh_transaction *transaction, const void *sealed,
                                          size_t length, odoh_data *answer);

/* Oblivious HTTP, likewise. */

typedef struct {
    const char *name, *value;
} odoh_field;

/* Zero one, then set what you need. Opening gives field names in lower case, and no trailers. */
typedef struct {
    const char *method, *scheme, *authority, *path; /* of a request; NULL is GET, https, "" and / */
    int status;                                     /* of a response */
    const odoh_field *fields;
    size_t field_count;
    odoh_data content;
} odoh_http;

/* The value of the first field called `name`, in any case, or NULL. */
const char *odoh_http_field(const odoh_http *message, const char *name);

ODOH_CHECKED odoh_status odoh_seal_request(odoh_transaction **transaction,
                                           const odoh_client *client, const odoh_http *request,
                                           odoh_data *sealed);
ODOH_CHECKED odoh_status odoh_open_request(odoh_transaction **transaction,
                                           const odoh_server *server, const void *sealed,
                                           size_t length, odoh_http *request);
ODOH_CHECKED odoh_status odoh_seal_response(odoh_transaction *transaction,
                                            const odoh_http *response, odoh_data *sealed);
ODOH_CHECKED odoh_status odoh_open_response(odoh_transaction *transaction, const void *sealed,
                                            size_t length, odoh_http *response);

/* Chunked Oblivious HTTP. A client's stream writes a request and reads a response, and a server's
 * does the reverse. The client or server must outlive the stream. */

ODOH_CHECKED odoh_status odoh_stream_of_client(odoh_stream **stream, const odoh_client *client);
ODOH_CHECKED odoh_status odoh_stream_of_server(odoh_stream **stream, const odoh_server *server);
void odoh_stream_free(odoh_stream *stream);

/* Write the head, with any content that it has, then more content, then the end. Send `sealed`
 * before the next of these calls. A server may write heads with a 1xx status first. */
ODOH_CHECKED odoh_status odoh_stream_write_head(odoh_stream *stream, const odoh_http *head,
                                                odoh_data *sealed);
ODOH_CHECKED odoh_status odoh_stream_write(odoh_stream *stream, const void *content, size_t length,
                                           odoh_data *sealed);
ODOH_CHECKED odoh_status odoh_stream_write_end(odoh_stream *stream, odoh_data *sealed);

/* Give it sealed bytes as they arrive, cut anywhere, and say when the last has come. After each
 * call, read until there is ODOH_PART_NONE or ODOH_PART_END. */
ODOH_CHECKED odoh_status odoh_stream_feed(odoh_stream *stream, const void *sealed, size_t length);
void odoh_stream_feed_end(odoh_stream *stream);

typedef enum {
    ODOH_PART_NONE,          /* nothing more until it is fed */
    ODOH_PART_INFORMATIONAL, /* a status of 1xx, and its fields */
    ODOH_PART_HEAD,          /* all of the message but its content */
    ODOH_PART_CONTENT,       /* some of the content */
    ODOH_PART_TRAILERS,      /* fields */
    ODOH_PART_END,           /* only this shows that the message is whole */
} odoh_part;

/* `message` lasts until the next read. A message that was cut short gives an error. */
ODOH_CHECKED odoh_status odoh_stream_read(odoh_stream *stream, odoh_part *part, odoh_http *message);

#ifdef __cplusplus
}
#endif

#endif
