/* UDP sockets that stay connected to a resolver on loopback. Several queries share each one, told
 * apart by their IDs, so that they are sent and received in batches. */
#ifndef ODOH_RESOLVER_SHARED_PORT_H
#define ODOH_RESOLVER_SHARED_PORT_H

#include "base/socket_address.h"
#include "codec/dns.h"

#include <uv.h>

/* One for each event loop. */
typedef struct shared_ports shared_ports;

/* One query's place on a socket. Its ID is random, and no other on that socket has it. */
typedef struct {
    struct shared_port *port;
    uint16_t id;
} port_seat;

/* A message with the seat's ID arrived, or else `error` is an errno value and the seat must be
 * left. Only the event loop calls it. It may join, send and leave. */
typedef void port_callback(port_seat *seat, odoh_bytes message, int error);

/* Whether the address is on loopback. Nobody off the machine can forge a reply from there, so the
 * port need not be a secret. */
bool shared_port_is_safe(const socket_address *address);

/* Close it only when every seat is left, and not from the callback. */
shared_ports *shared_ports_open(uv_loop_t *loop, port_callback *callback);
void shared_ports_close(shared_ports *ports);

/* False with the cause in errno. */
ODOH_MUST_CHECK bool shared_port_join(shared_ports *ports, const socket_address *address,
                                      port_seat *seat);
void shared_port_leave(port_seat *seat);

/* The message, of at most DNS_MAX_UPSTREAM_QUERY bytes, goes before the loop next waits. */
void shared_port_send(port_seat *seat, odoh_bytes message);

#endif
