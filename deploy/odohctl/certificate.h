/* What odohctl needs from a chain that libcurl has already verified. */
#ifndef ODOHCTL_CERTIFICATE_H
#define ODOHCTL_CERTIFICATE_H

#include "site.h"

#include <curl/curl.h>

/* When the server's own certificate ends, or 0 if that is not known. */
int64_t certificate_expiry(CURL *transfer);

/* Whether the chain that the server sent has one of the site's pins. */
bool certificate_is_pinned(CURL *transfer, const site *place);

#endif
