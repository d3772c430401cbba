/* The query in an RFC 8484 request, whether that came in the clear or inside Oblivious HTTP. */
#ifndef ODOH_ANSWER_DOH_H
#define ODOH_ANSWER_DOH_H

#include "codec/dns.h"
#include "server/request.h"

/* For a GET, `query_string` has it, and otherwise `content`. NULL on success. */
const refusal *doh_read_query(request *current, dns_query *query, bool is_get,
                              odoh_bytes query_string, odoh_bytes content);

#endif
