/* One Oblivious HTTP request of any kind, run to its end. It is never sent twice. */
#ifndef ODOHCTL_FETCH_EXCHANGE_H
#define ODOHCTL_FETCH_EXCHANGE_H

#include "client/network.h"
#include "client/public_key.h"
#include "client/route.h"
#include "fetch_input.h"
#include "fetch_output.h"

typedef struct {
    network *net;
    const route *way;
    const public_key *key;
    odoh_http head;
    fetch_input *input; /* for a whole message, gathered */
    fetch_output *output;
    bool is_chunked;
} fetch_order;

ODOH_MUST_CHECK bool fetch_exchange(const fetch_order *order, fault *problem);

#endif
