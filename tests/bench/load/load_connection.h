/* An HTTP/2 connection over TLS that posts a workload's queries. */
#ifndef BENCH_LOAD_CONNECTION_H
#define BENCH_LOAD_CONNECTION_H

#include "workload.h"

#include <netinet/in.h>
#include <nghttp2/nghttp2.h>
#include <openssl/ssl.h>

enum {
    STREAMS = 8 /* on a connection: the most that lighttpd allows, and so what every server gets */
};

typedef struct {
    struct sockaddr_in address;
    char authority[32];
    const char *path;
    const char *media_type;
    SSL_CTX *tls;
    int poller;
    workload work;
} destination;

typedef struct {
    destination *server;
    SSL *tls;
    nghttp2_session *session;
    exchange flights[STREAMS];
    size_t room; /* for more queries */
} connection;

SSL_CTX *connection_tls_settings(void);

/* Blocks until the handshake is done. The poller's events then carry `link`. */
void connection_open(connection *link, destination *server, size_t streams);

bool connection_has_room(const connection *link);
void connection_post(connection *link, uint64_t due);
void connection_flush(connection *link);

/* Connects again if the server has closed, and repeats the queries that it said it left undone. */
void connection_read(connection *link);

#endif
