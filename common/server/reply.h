/* The two halves of request_reply, for a reply that is sent in pieces. */
#ifndef ODOH_SERVER_REPLY_H
#define ODOH_SERVER_REPLY_H

#include "server/request.h"

/* In CGI's form, and in the request's memory. `length` may be REQUEST_NO_LENGTH. */
odoh_bytes reply_head(request *current, int status, const char *type, uint64_t length);

/* Delivers the last bytes, counts the request and ends it. */
void reply_end(request *current, request_outcome outcome, odoh_bytes head, odoh_bytes body);

#endif
