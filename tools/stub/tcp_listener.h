/* DNS over TCP, as RFC 7766 has it: many queries on a connection, each answered when it can be. */
#ifndef ODOH_STUB_TCP_LISTENER_H
#define ODOH_STUB_TCP_LISTENER_H

#include "asker.h"
#include "base/list.h"
#include "config/config.h"

#include <uv.h>

/* The connections of all listeners. */
typedef struct {
    query_taker taker;
    const config_stub *settings; /* read only from the loop, so it may be replaced between turns */
    linked_list by_activity;
    size_t count;
} tcp_connections;

typedef struct tcp_listener tcp_listener;

/* Takes over a bound socket, unless it fails. */
tcp_listener *tcp_listener_open(uv_loop_t *loop, int descriptor, tcp_connections *connections,
                                failure *why);

/* Its connections carry on. */
void tcp_listener_close(tcp_listener *self);

/* Reads no more from any, and closes each once it has had its answers. */
void tcp_connections_finish(tcp_connections *connections);

#endif
