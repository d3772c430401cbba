/* The server's side of a stream: what FastCGI and plain CGI each supply, and what they report. */
#ifndef ODOH_SERVER_STREAM_CHANNEL_H
#define ODOH_SERVER_STREAM_CHANNEL_H

#include "server/request.h"

/* How long streams may go on for. */
enum {
    STREAM_RELOAD_GRACE_MS = 10 * 60 * 1000,
    STREAM_STOP_GRACE_MS = 25 * 1000, /* Kubernetes kills after 30 s, and systemd after 90 */
};

typedef struct {
    /* Sends what it can now and keeps the rest. True if nothing is left. It reports nothing. */
    bool (*send)(request *current, odoh_bytes piece);

    /* Does all that can be done without waiting, then waits for the rest. It is called from the
     * loop: at the start, whenever the stream needs something new, and at least once a second. */
    void (*pump)(request *current);
} stream_channel;

/* Before request_start, and from the request's `deliver`. */
void stream_open(request *current, const stream_channel *channel, uv_loop_t *loop);
void stream_close(request *current);

bool stream_wants_body(const request *current);

/* Asks for a call of `pump`. */
void stream_wake(request *current);

/* Each of these may end the request. */
void stream_report_body(request *current, odoh_bytes piece);
void stream_report_body_end(request *current);
void stream_report_sent(request *current, size_t sent, size_t left);
void stream_report_gone(request *current);

/* From any thread. Starts the grace of a service's streams, or of all. After the second no new
 * stream is admitted. */
void streams_retire(service *old);
void streams_stop(void);
bool streams_are_stopping(void);

#endif
