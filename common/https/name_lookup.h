/* getaddrinfo on a thread of its own. libuv's would let four slow names hold up all the others,
 * and libcurl's blocks the loop when a request gives up on it. */
#ifndef ODOH_HTTPS_NAME_LOOKUP_H
#define ODOH_HTTPS_NAME_LOOKUP_H

#include "base/socket_address.h"

#include <uv.h>

enum {
    NAME_MAX_ADDRESSES = 16
};

typedef struct name_lookup name_lookup;

/* With no addresses, `error` is getaddrinfo's. The lookup has ended when this is called. */
typedef void name_lookup_callback(void *context, const socket_address *addresses, size_t count,
                                  int error);

/* NULL if no thread can be started. With `may_search`, resolv.conf's search list applies. */
name_lookup *name_lookup_start(uv_loop_t *loop, const url_authority *authority, bool may_search,
                               name_lookup_callback *done, void *context);

/* The callback is not called after this. */
void name_lookup_abandon(name_lookup *lookup);

#endif
