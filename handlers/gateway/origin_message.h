/* What an origin may see of an inner request, and a client of the origin's response. */
#ifndef ODOH_GATEWAY_ORIGIN_MESSAGE_H
#define ODOH_GATEWAY_ORIGIN_MESSAGE_H

#include "inner.h"

#include "https/https.h"

/* Each gives NULL on success, and keeps its result in the outer request's memory. The first leaves
 * the body and the response's limit to its caller. The second takes the status and the fields. */
const refusal *origin_request(https_request *outgoing, const inner_request *inner,
                              const config_route *origin);
const refusal *origin_response(bhttp_message *reply, const inner_request *inner,
                               const https_response *response);

#endif
