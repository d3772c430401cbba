/* The sockets that the stub is asked at: those from systemd, and those of stub.listen. */
#ifndef ODOH_STUB_LISTENERS_H
#define ODOH_STUB_LISTENERS_H

#include "tcp_listener.h"

/* Zeroed but for the loop and the connections' first two members, it has no sockets. */
typedef struct {
    uv_loop_t *loop;
    tcp_connections connections;
    linked_list sockets;
    bool has_inherited;
} listener_set;

/* Takes those of sd_listen_fds(3), if there are any. */
ODOH_MUST_CHECK bool listeners_inherit(listener_set *set, failure *why);

/* Opens and closes sockets until it has these beside the inherited ones. If it fails, nothing has
 * changed. */
ODOH_MUST_CHECK bool listeners_update(listener_set *set, const config_hosts *listed, failure *why);

/* Whether a datagram for `address` would come to the stub, once it has the `wanted` sockets. */
bool listeners_receive(const listener_set *set, const config_hosts *wanted,
                       const url_authority *address);

/* Logs the addresses. */
void listeners_announce(const listener_set *set);

/* Takes no more queries. Those that were taken can still be answered. */
void listeners_close(listener_set *set);

#endif
