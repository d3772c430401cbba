/* Counts a client's calls, and says when a burst of them is over, so that its memory can go. */
#ifndef ODOH_HTTPS_BURST_WATCH_H
#define ODOH_HTTPS_BURST_WATCH_H

#include <uv.h>

typedef struct burst_watch burst_watch;

burst_watch *burst_watch_open(uv_loop_t *loop, void (*over)(void *context), void *context);
void burst_watch_close(burst_watch *watch);

void burst_watch_enter(burst_watch *watch);
void burst_watch_leave(burst_watch *watch);

#endif
