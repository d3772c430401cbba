/* Waits for one socket, and for a deadline, with as few system calls and timer changes as it can.
 */
#ifndef ODOH_SERVER_SOCKET_WATCH_H
#define ODOH_SERVER_SOCKET_WATCH_H

#include "crypto/bytes.h"

#include <uv.h>

typedef struct {
    /* After an error nothing is watched for, and the next read or write meets that error. */
    void (*ready)(void *owner, bool failed, int events);
    void (*expired)(void *owner);
} socket_watch_events;

typedef struct {
    int descriptor;

    /* The rest is private. */
    const socket_watch_events *callbacks;
    void *owner;
    uv_poll_t poll;
    int events;
    uv_timer_t timer;
    bool has_deadline;
    uint64_t expires, alarm; /* the timer may be set for an earlier deadline, and look again then */
} socket_watch;

/* Takes over the socket. `self` is a part of `owner`, which is from malloc. */
void socket_watch_open(socket_watch *self, uv_loop_t *loop, int descriptor,
                       const socket_watch_events *callbacks, void *owner);

/* Closes the socket now, and frees the owner on a later turn of the loop. */
void socket_watch_close(socket_watch *self);

/* `events` are libuv's, or 0 for none. False if the socket cannot be watched. */
ODOH_MUST_CHECK bool socket_watch_for(socket_watch *self, int events);

void socket_watch_set_deadline(socket_watch *self, uint64_t milliseconds);
void socket_watch_clear_deadline(socket_watch *self);

#endif
