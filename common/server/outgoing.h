/* The HTTPS client as a part of a service: one for each worker, for the requests that it serves. */
#ifndef ODOH_SERVER_OUTGOING_H
#define ODOH_SERVER_OUTGOING_H

#include "https/https.h"
#include "server/request.h"

ODOH_MUST_CHECK bool outgoing_open(service *opened, const config_forwarding *settings,
                                   failure *why);

/* As https_send, with what is left of the settings' timeout_ms since `current` began. */
void outgoing_send(request *current, https_request *outgoing, https_callback *done, void *context);

#endif
