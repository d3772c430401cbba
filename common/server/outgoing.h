/* The HTTPS client as a part of a service: one for each worker, for the requests that it serves. */
#ifndef ODOH_SERVER_OUTGOING_H
#define ODOH_SERVER_OUTGOING_H

#include "https/https_stream.h"
#include "server/request.h"

/* The service then shares its slots, so each of its requests must pass outgoing_admit. */
ODOH_MUST_CHECK bool outgoing_open(service *opened, const config_forwarding *settings,
                                   failure *why);

/* Whether the request may go on: it is within the server's limit, or a greedier host has given way
 * to it. If not, refuse it as overloaded. The first is for a request that needs no host. */
ODOH_MUST_CHECK bool outgoing_admit(request *current);
ODOH_MUST_CHECK bool outgoing_admit_to(request *current, const https_request *outgoing);

/* As https_send, with what is left of the settings' timeout_ms since `current` began. */
void outgoing_send(request *current, https_request *outgoing, https_callback *done, void *context);

/* As https_stream_open, with the settings' timeout_ms for each silence. */
https_stream *outgoing_stream(request *current, https_request *outgoing, uint64_t length,
                              const https_stream_events *events, void *context);

#endif
