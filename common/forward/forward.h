/* The one path by which the proxy and the relay forward. The request and the reply are both built
 * from nothing: of what the client sent only the body goes on, and of what the server sent only the
 * status and the body come back. */
#ifndef ODOH_FORWARD_FORWARD_H
#define ODOH_FORWARD_FORWARD_H

#include "forward/forward_route.h"
#include "server/request.h"

/* `section` is for messages. */
ODOH_MUST_CHECK bool forward_open(service *opened, const config_forwarding *settings,
                                  const char *section, failure *why);

/* False if the client is over its rate, in which case the request has been answered. */
ODOH_MUST_CHECK bool forward_admit(request *current, const config_forwarding *settings);

/* Each answers the request. The second does so from the key mirror. */
void forward_message(request *current, const forward_route *route);
void forward_keys(request *current, const forward_route *route);

/* What follows the place where the handler is mounted: `usual`, or else SCRIPT_NAME. */
odoh_bytes forward_path_info(const request *current, const char *usual);

#endif
