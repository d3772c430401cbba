/* Forwards a request that is a stream, under the rules of forward.h. Each side is read only as fast
 * as the other takes it, and when either goes away the other is cut. */
#ifndef ODOH_FORWARD_FORWARD_STREAM_H
#define ODOH_FORWARD_FORWARD_STREAM_H

#include "forward/forward_route.h"
#include "server/request.h"

/* Answers the request. */
void forward_stream(request *current, const forward_route *route);

#endif
