/* The resolver as a part of a service, and the answer that a client gets from its reply. */
#ifndef ODOH_ANSWER_RESOLVING_H
#define ODOH_ANSWER_RESOLVING_H

#include "codec/dns.h"
#include "server/request.h"

/* Looks up the upstreams' names, so it may block. */
ODOH_MUST_CHECK bool resolving_open(service *opened, failure *why);

/* `answer` is padded by the rule in dns.h, but for `padding` bytes that the envelope must add. It
 * is in the request's memory. */
typedef void resolving_callback(void *context, odoh_bytes answer, size_t padding,
                                request_outcome outcome);

/* Always gives an answer of at most `limit` bytes, now or later: the resolver's, or a DNS error.
 * `query` must last until then. */
void resolving_answer(request *current, const dns_query *query, size_t limit,
                      resolving_callback *done, void *context);

#endif
