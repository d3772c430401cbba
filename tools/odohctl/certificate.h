/* What odohctl needs from a chain that libcurl has already verified. */
#ifndef ODOHCTL_CERTIFICATE_H
#define ODOHCTL_CERTIFICATE_H

#include "site.h"

#include <curl/curl.h>

/* When the server's own certificate ends, or 0 if that is not known. */
int64_t certificate_expiry(CURL *transfer);

/* SHA-256 of tbsCertificate, the first member of a certificate (RFC 5280, section 4.1). */
ODOH_MUST_CHECK bool certificate_hash(uint8_t digest[STAMP_HASH], const char *pem);

/* Whether the chain that the server sent has one of the site's pins. */
bool certificate_is_pinned(CURL *transfer, const site *place);

#endif
