/* The DNS client of the target and the gateway: retries, failover and TCP, within one budget. */
#ifndef ODOH_RESOLVER_RESOLVER_H
#define ODOH_RESOLVER_RESOLVER_H

#include "codec/dns.h"
#include "server/request.h"

/* Looks up the upstreams' names, so it may block. */
ODOH_MUST_CHECK bool resolver_open(service *opened, failure *why);

/* `answer` is padded by the rule in dns.h, but for `padding` bytes that the envelope must add. It
 * is in the request's memory. */
typedef void resolver_callback(void *context, odoh_bytes answer, size_t padding,
                               request_outcome outcome);

/* Always gives an answer of at most `limit` bytes, now or later: the resolver's, or a DNS error.
 * `query` must last until then. */
void resolver_answer(request *current, const dns_query *query, size_t limit,
                     resolver_callback *done, void *context);

#endif
