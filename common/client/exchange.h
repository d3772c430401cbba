/* One sealed query and its response, over either protocol. */
#ifndef ODOHCTL_EXCHANGE_H
#define ODOHCTL_EXCHANGE_H

#include "fetch.h"
#include "public_key.h"
#include "question.h"
#include "route.h"

typedef struct {
    fetch_reply reply; /* its status is 0 if there was none */
    size_t sealed_length;
    size_t dns_length;
    size_t envelope_padding;
    json_t *answer; /* as question_read_answer gives it; the caller frees it */
} exchange;

ODOH_MUST_CHECK bool exchange_run(exchange *result, const network *net, const route *way,
                                  const public_key *key, const question *asked, fault *problem);

#endif
