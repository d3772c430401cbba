/* DNS over UDP. An answer leaves from the address that its query came to. */
#ifndef ODOH_STUB_UDP_LISTENER_H
#define ODOH_STUB_UDP_LISTENER_H

#include "asker.h"

#include <uv.h>

typedef struct udp_listener udp_listener;

/* Takes over a bound socket, unless it fails. */
udp_listener *udp_listener_open(uv_loop_t *loop, int descriptor, query_taker taker, failure *why);

/* Reads no more, and closes the socket once the queries that it has read are answered. */
void udp_listener_close(udp_listener *self);

#endif
