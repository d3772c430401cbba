/* Notices when the machine has slept, or has moved to another network. Connections are dead after
 * either, and nothing else says so until they time out. */
#ifndef ODOH_STUB_NETWORK_WATCH_H
#define ODOH_STUB_NETWORK_WATCH_H

#include "base/memory.h"

#include <uv.h>

/* A set, as a bit for each. */
typedef enum {
    WATCH_SUSPEND = 1,
    WATCH_NETWORK = 2,
    WATCH_RESOLVER_FILES = 4,
} watch_event;

typedef void watch_callback(void *context, unsigned events);

typedef struct {
    watch_callback *done;
    void *context;
    uv_timer_t timer;
    uv_poll_t poll;
    int netlink;
    bool is_stirred;
    int64_t slept;
    wire_writer addresses, files;
} network_watch;

/* It watches for as long as the program runs. */
void watch_start(network_watch *watch, uv_loop_t *loop, watch_callback *done, void *context);

#endif
