/* A service is a handler with one reading of its configuration, and the parts that it opened from
 * that: keys, a resolver, an HTTPS client. A reload makes a new one, and the old one lives until
 * its last request is answered, so nothing ever changes under a request.
 *
 * An instance is one worker's share of a service. It belongs to that worker's thread. */
#ifndef ODOH_SERVER_SERVICE_H
#define ODOH_SERVER_SERVICE_H

#include "config/config.h"
#include "server/arena.h"

#include <stdatomic.h>
#include <uv.h>

enum {
    SERVICE_MAX_PARTS = 6
};

typedef struct service service;
typedef struct request request;

/* What a program supplies. */
typedef struct {
    const char *name;
    const char *summary;

    /* Sets the limits and adds the parts. */
    bool (*open)(service *opened, failure *why);

    /* May be NULL. Adds what every reply needs, even one that the server makes itself. */
    void (*prepare)(request *current);

    /* Replies exactly once, now or from the event loop. */
    void (*handle)(request *current);

    /* May be NULL. The media type of the requests that are streams: see stream.h. */
    const char *stream_type;
} handler;

typedef enum {
    HEALTH_CAN_SERVE, /* for balancers and probes, which take a node out of service */
    HEALTH_ALL_WELL,  /* for monitoring, which fetches a person */
} health_question;

/* A kind of part. `shared` is used from every thread, and `local` from one. Only `close` is
 * required. */
typedef struct {
    void (*close)(void *shared);
    void (*tick)(void *shared); /* once a second */
    bool (*is_healthy)(void *shared, health_question question, failure *why);
    void (*write_metrics)(void *shared, wire_writer *output);
    void *(*attach)(void *shared, uv_loop_t *loop); /* when a worker first needs it */
    void (*sweep)(void *local); /* once a second, even in a worker that is idle */
    void (*detach)(void *local);
} service_part;

struct service {
    const handler *program;
    config_settings settings;
    bool is_cgi;
    size_t max_body_bytes;
    uint64_t max_stream_bytes, stream_silence_ms; /* for a handler that has a stream_type */

    /* If set, a request past max_requests or max_streams still reaches the handler, marked
     * over_limit. The handler must end another to make room, or refuse it, before it waits. */
    bool shares_slots;

    atomic_size_t references;
    _Atomic uint64_t streams_end; /* set when a reload replaces it */
    service *older;               /* the main thread's: a replaced one that streams may still use */
    size_t part_count;
    const service_part *parts[SERVICE_MAX_PARTS];
    void *shared[SERVICE_MAX_PARTS];
};

/* NULL on failure. The caller holds the first reference. */
service *service_open(const handler *program, const char *config_path, bool is_cgi, failure *why);
service *service_hold(service *opened);
void service_release(service *opened);

void service_add(service *opened, const service_part *part, void *shared);
void service_tick(service *opened);
bool service_is_healthy(service *opened, health_question question, failure *why);
void service_write_metrics(service *opened, wire_writer *output);

typedef struct {
    service *owner;
    uv_loop_t *loop;
    void *local[SERVICE_MAX_PARTS];
    size_t references;
    arena_pool spare; /* for its requests' memory */
    uv_timer_t sweeping;
} service_instance;

/* Takes over one reference to `owner`. The loop must run on after the last release. */
service_instance *instance_open(service *owner, uv_loop_t *loop);
service_instance *instance_hold(service_instance *instance);
void instance_release(service_instance *instance);

/* The local state of a part that the service has. */
void *instance_part(service_instance *instance, const service_part *part);

#endif
