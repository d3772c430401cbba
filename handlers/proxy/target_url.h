/* Which target a client asks for (RFC 9230, section 4.1). */
#ifndef ODOH_PROXY_TARGET_URL_H
#define ODOH_PROXY_TARGET_URL_H

#include "server/request.h"

/* From ?targethost=&targetpath=, or from /{targethost}/{targetpath}. NULL on success. The path may
 * still have a query. */
const refusal *target_url_from_variables(request *current, url_parts *url);

/* The obfuscated draft's way: the request's own Host and path. */
const refusal *target_url_from_host(request *current, url_parts *url);

/* Whether a message may be sent to this path. */
const refusal *target_url_check_path(const url_parts *url);

#endif
