/* One query's line to one resolver, over UDP or TCP. It has a socket to itself, with a source port
 * that is new and random (RFC 5452), except over UDP to a resolver on loopback. */
#ifndef ODOH_RESOLVER_DNS_CHANNEL_H
#define ODOH_RESOLVER_DNS_CHANNEL_H

#include "base/memory.h"
#include "resolver/shared_port.h"

#include <uv.h>

typedef struct dns_channel dns_channel;

/* A message arrived, or else `error` is an errno value and nothing more will. The callback may
 * close the channel. */
typedef void dns_channel_callback(dns_channel *channel, odoh_bytes message, int error);

/* One for each event loop. Zero it, then set the first two members. */
typedef struct {
    uv_loop_t *loop;
    dns_channel_callback *callback;
    dns_channel *idle[2]; /* UDP sockets for IPv4 and IPv6 */
    size_t idle_count;

    /* Each is made when it is first needed. */
    shared_ports *loopback;
    uint8_t *datagram;
} dns_channel_pool;

struct dns_channel {
    port_seat seat; /* first, so that a seat leads back to its channel; the query takes its id */

    /* For the user. */
    void *owner;
    dns_channel *next;
    size_t upstream;
    uint64_t sent_at;

    dns_channel_pool *pool;
    uv_poll_t poll;
    int descriptor;
    bool is_stream, is_ipv6, broken;
    wire_writer stream; /* the query until it is sent, and then the reply */
};

/* NULL with the cause in errno. */
dns_channel *dns_channel_open(dns_channel_pool *pool, const socket_address *address, bool is_stream,
                              void *owner);

/* False with the cause in errno. A stream takes one message. */
ODOH_MUST_CHECK bool dns_channel_send(dns_channel *channel, odoh_bytes message);

void dns_channel_close(dns_channel *channel);
void dns_channel_pool_free(dns_channel_pool *pool);

#endif
