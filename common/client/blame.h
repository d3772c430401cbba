/* Works out from an HTTP reply which hop refused a request, and why. */
#ifndef ODOH_CLIENT_BLAME_H
#define ODOH_CLIENT_BLAME_H

#include "client/route.h"
#include "https/https.h"

static inline bool reply_is_success(const https_response *reply)
{
    return reply->status / 100 == 2;
}

bool reply_has_type(const https_response *reply, const char *media_type);

/* Empty if the reply lacks it. The lines of a repeated field are joined with commas. */
phrase reply_field(const https_response *reply, const char *name);

/* A parameter of the Proxy-Status field (RFC 9209). Empty if it has none. */
phrase reply_proxy_parameter(const https_response *reply, const char *name);

/* As "HTTP 403 (not allowed)", with the start of the body if that is plain text. */
phrase reply_describe(const https_response *reply);

/* Whether `body` is a problem document (RFC 9457) of one of the types that RFC 9458 registers. */
bool blame_is_problem(odoh_bytes body, const char *name);

/* What a failing status says of the server that made it. */
fault_cause blame_cause(const https_response *reply);

/* Whether the first hop of `way` shows by its reply that it is another kind of server. If so, it is
 * blamed for that. */
bool blame_is_wrong_role(fault *problem, const route *way, const https_response *reply);

/* For a reply from the first hop of `way` that is no success. Always false. */
bool blame_refusal(fault *problem, const route *way, const https_response *reply);

#endif
