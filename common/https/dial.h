/* Makes one TCP connection to any of a host's addresses. The next is tried when one fails, or
 * beside it when it is slow (RFC 8305, section 5). libcurl would give a silent address half of the
 * whole timeout. */
#ifndef ODOH_HTTPS_DIAL_H
#define ODOH_HTTPS_DIAL_H

#include "https/name_lookup.h"

typedef struct dial dial;

/* The dial has ended. The callee owns `descriptor`, or if that is negative gets an errno. */
typedef void dial_callback(void *context, int descriptor, const socket_address *address, int error);

/* Calls `done` from the loop. It has no timeout of its own. */
dial *dial_start(uv_loop_t *loop, const socket_address *addresses, size_t count,
                 dial_callback *done, void *context);
void dial_cancel(dial *self);

#endif
