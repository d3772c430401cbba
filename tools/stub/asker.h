/* What the listeners know of whoever answers their queries, and the other way round. */
#ifndef ODOH_STUB_ASKER_H
#define ODOH_STUB_ASKER_H

#include "base/socket_address.h"

typedef struct asker asker;

/* The way back to one who asked. It may be copied, and `reply` must be called exactly once. */
struct asker {
    void (*reply)(const asker *self, odoh_bytes answer); /* with no bytes, nothing is sent */
    void *channel;
    bool over_tcp;
    socket_address peer;

    /* Over UDP, the address that was asked, in the member for the socket's family. */
    union {
        struct in_pktinfo ipv4;
        struct in6_pktinfo ipv6;
    } asked_at;
};

typedef struct {
    void (*take)(void *context, const asker *from, odoh_bytes query);
    void *context;
} query_taker;

#endif
