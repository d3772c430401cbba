/* Finds the addresses of a name without blocking the loop. By default that is getaddrinfo on a
 * thread of its own: libuv's would let four slow names hold up all the others, and libcurl's blocks
 * the loop when a request gives up on it. */
#ifndef ODOH_HTTPS_NAME_LOOKUP_H
#define ODOH_HTTPS_NAME_LOOKUP_H

#include "base/socket_address.h"

#include <uv.h>

enum {
    NAME_MAX_ADDRESSES = 16
};

typedef struct {
    socket_address addresses[NAME_MAX_ADDRESSES]; /* their ports are ignored */
    size_t count;
    bool temporary;    /* with none: the resolver failed, so those known before stay in use */
    char problem[256]; /* with none: why, for people */
} name_answer;

typedef struct name_lookup name_lookup;

/* `start` must lead to exactly one name_lookup_answer, on the loop's thread: now or later, and even
 * after the HTTPS client has closed. It is not asked about addresses or localhost. */
typedef struct {
    void (*start)(void *context, const char *host, name_lookup *lookup);
    void *context;
} name_source;

void name_lookup_answer(name_lookup *lookup, const name_answer *answer);

/* It comes from the loop, and the lookup has ended by then. */
typedef void name_lookup_callback(void *context, const name_answer *answer);

/* NULL if threads or descriptors have run out. With `may_search`, resolv.conf's search list
 * applies. */
name_lookup *name_lookup_start(uv_loop_t *loop, const name_source *source,
                               const url_authority *authority, bool may_search,
                               name_lookup_callback *done, void *context);

/* The callback is not called after this. */
void name_lookup_abandon(name_lookup *lookup);

#endif
