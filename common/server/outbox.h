/* Bytes that wait for a descriptor to take them. */
#ifndef ODOH_SERVER_OUTBOX_H
#define ODOH_SERVER_OUTBOX_H

#include "base/memory.h"

/* Starts zeroed. */
typedef struct {
    wire_writer bytes; /* a memory_writer, to add to */
    size_t sent;
} outbox;

static inline size_t outbox_waiting(const outbox *box)
{
    return box->bytes.length - box->sent;
}

/* Sends as much as the descriptor takes. False if it has failed. */
bool outbox_send(outbox *box, int descriptor);

void outbox_free(outbox *box);

#endif
