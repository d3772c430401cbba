/* The FastCGI connections of one worker. Each carries one request at a time. */
#ifndef ODOH_SERVER_CONNECTION_H
#define ODOH_SERVER_CONNECTION_H

#include "base/list.h"
#include "server/fastcgi_library.h"
#include "server/service.h"

typedef struct {
    service_instance *instance; /* for new requests */
    fastcgi_reader reader;
    linked_list all;
    atomic_size_t count; /* with those still on their way to this worker */
    size_t room;         /* for all workers' connections, by the limit on open files */
    bool stopping;
    uint8_t buffer[32 << 10];
} connection_set;

/* How many connections the whole process may have. */
size_t connection_limit(const connection_set *set);

/* Takes a non-blocking socket that is already counted, in the set and in the metrics. */
void connection_open(connection_set *set, int descriptor);

/* Closes each connection as soon as it has no request. After the last, the set releases its
 * instance. */
void connection_set_stop(connection_set *set);

#endif
