/* DNSSEC trust anchors, from a file in zone file syntax. */
#ifndef ODOH_CLIENT_ANCHORS_H
#define ODOH_CLIENT_ANCHORS_H

#include "base/failure.h"

#include <jansson.h>

/* Appends each DS and DNSKEY record to the array, as one line of text. There must be at least one.
 * Records of other types, such as the signatures in dig's output, are passed over. */
ODOH_MUST_CHECK bool anchors_read(json_t *anchors, const char *path, failure *why);

#endif
