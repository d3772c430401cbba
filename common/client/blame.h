/* Works out from an HTTP reply which hop refused a request, and why. */
#ifndef ODOHCTL_REFUSAL_H
#define ODOHCTL_REFUSAL_H

#include "fetch.h"
#include "route.h"

/* A parameter of the reply's Proxy-Status field (RFC 9209). Empty if it has none. */
phrase refusal_parameter(const fetch_reply *reply, const char *name);

/* For a reply with a status that is not 200, from the first hop of `way`. Always false. */
bool refusal_blame(fault *problem, const route *way, const fetch_reply *reply);

#endif
