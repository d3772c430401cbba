/* The sockets of a libcurl multi handle, as the event loop watches them. */
#ifndef ODOH_HTTPS_POOL_SOCKETS_H
#define ODOH_HTTPS_POOL_SOCKETS_H

#include <curl/curl.h>
#include <stdbool.h>
#include <sys/queue.h>
#include <uv.h>

typedef struct pool_sockets pool_sockets;

typedef struct {
    curl_socket_t descriptor;
    bool hung_up;
    uint64_t heard_at; /* when the server last sent anything, by the loop's clock */
} pool_socket;

struct pool_sockets {
    uv_loop_t *loop;
    bool public_only;
    void (*ready)(pool_sockets *sockets, curl_socket_t descriptor, int curl_events);
    size_t used;  /* those that have carried a request */
    bool gave_up; /* set when libcurl drops one that was never used */
    LIST_HEAD(, watched_socket) all, corked;
};

void pool_sockets_serve_multi(pool_sockets *sockets, CURLM *multi);
void pool_sockets_serve_easy(pool_sockets *sockets, CURL *easy);

/* A connection is named by its local port, which is all that libcurl tells of it. NULL if there is
 * no such connection. The second also counts it as used, and holds back what is sent on it until
 * the next pool_sockets_flush. */
const pool_socket *pool_sockets_find(const pool_sockets *sockets, long local_port);
const pool_socket *pool_sockets_use(pool_sockets *sockets, long local_port);
void pool_sockets_flush(pool_sockets *sockets);

#endif
