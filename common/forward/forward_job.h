/* The rules that a whole message, a stream and a key all go by: what is sent, which redirects are
 * followed, and what a client sees of an error. */
#ifndef ODOH_FORWARD_FORWARD_JOB_H
#define ODOH_FORWARD_FORWARD_JOB_H

#include "forward/forward_route.h"
#include "server/outgoing.h"

#define FORWARD_OPAQUE_TYPE "application/octet-stream"

typedef struct {
    request *current;
    forward_route route;
    https_request outgoing;
    unsigned redirects;
    uint8_t fields[192];
} forward_job;

extern const refusal forward_wrong_content;

/* Fills in all of `outgoing` but its body. False if the route is not allowed. Here and below, a
 * function that gives false has answered the request. */
ODOH_MUST_CHECK bool job_begin(forward_job *self, request *current, const forward_route *route);

/* False if the server is full, and no other host gives way. */
ODOH_MUST_CHECK bool job_find_room(forward_job *self);

bool job_is_redirected(const forward_job *self, const https_response *response);

/* Points `outgoing` at the new place. False if that is not allowed. */
ODOH_MUST_CHECK bool job_redirect(forward_job *self, odoh_bytes location);

/* Adds the Proxy-Status for a reply that is the server's. */
void job_note_status(const forward_job *self, int status);

/* Answers with the server's own error. */
void job_relay_error(const forward_job *self, const https_response *response);

/* No bytes unless the field is there exactly once. */
odoh_bytes job_field(const https_response *response, const char *name);
bool job_has_type(const https_response *response, const char *type);

/* The field's value is `prefix`, `label` and `number`. */
void job_add_number_field(request *current, const char *name, const char *prefix, const char *label,
                          uint64_t number);

#endif
