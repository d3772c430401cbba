/* One HTTP request as a handler sees it, whether it came by FastCGI or by CGI. */
#ifndef ODOH_SERVER_REQUEST_H
#define ODOH_SERVER_REQUEST_H

#include "server/metrics.h"
#include "server/service.h"

#define REQUEST_NO_LENGTH UINT64_MAX
#define REQUEST_BAD_LENGTH (UINT64_MAX - 1)

typedef struct stream_state stream_state;

struct request {
    service_instance *instance;
    const config_settings *settings;
    odoh_bytes method, type; /* the type is Content-Type */
    odoh_bytes path, query;  /* as the client wrote them, not decoded */
    odoh_bytes body;
    bool is_stream;         /* if set, stream.h gives the body */
    bool over_limit;        /* see shares_slots in service.h */
    const char *proxy_name; /* if set, a refusal has a Proxy-Status */
    bool cacheable;         /* if not set, the reply has Cache-Control: no-store */

    /* The rest is the server's. */
    char **variables;
    const refusal *unread; /* why the body was not taken, if it was not */
    void (*deliver)(request *current, odoh_bytes head, odoh_bytes body);
    stream_state *stream;
    bool is_cut; /* for `deliver`: the reply is incomplete, and must not look whole */
    wire_writer fields;
    arena memory;
    uint64_t started; /* 0 for a request that is not counted */
};

/* A CGI variable, or no bytes. */
odoh_bytes request_variable(const request *current, const char *name);
bool request_method_is(const request *current, const char *method);
bool request_is_get(const request *current); /* or HEAD */
bool request_type_is(const request *current, const char *media_type);
bool request_came_through(const request *current, const char *web_server); /* by SERVER_SOFTWARE */
uint64_t request_declared_length(const request *current); /* or one of the two marks above */

/* Zeroed memory, and an empty writer. Both are wiped and freed when the request is answered. */
ODOH_ALLOCATOR void *request_memory(request *current, size_t size);
wire_writer request_writer(request *current, size_t capacity);

/* Adds a field to the reply. One whose value could break the line is left out. */
void request_add_field(request *current, const char *name, odoh_bytes value);

/* Answers the request and ends it: neither it nor its memory may be used afterwards. `type` may
 * be NULL. */
void request_reply(request *current, request_outcome outcome, int status, const char *type,
                   odoh_bytes body);

/* Answers with one line of plain text. */
void request_refuse(request *current, const refusal *reason);
void request_refuse_method(request *current, const char *allowed);
void request_refuse_overloaded(request *current); /* for one that is over_limit */
extern const refusal refusal_media_type, refusal_overloaded, refusal_too_large,
    refusal_wrong_length;

/* Logs the limit that an over_limit request has met, for a handler that sends the refusal itself.
 */
const refusal *request_note_overload(const request *current);

#endif
