/* The steps of client/, each run to its end on libuv's default loop. */
#ifndef ODOHCTL_BLOCKING_H
#define ODOHCTL_BLOCKING_H

#include "answer_json.h"
#include "client/discovery.h"
#include "client/exchange.h"
#include "client/plan.h"
#include "client/site_request.h"

/* A reply that outlasts its callback, with the start of its body. It points into itself. */
typedef struct {
    https_response head; /* its status is 0 if there was no reply */
    size_t length;       /* of the whole body */
    uint8_t bytes[HTTPS_MAX_FIELDS + 1024];
} kept_reply;

ODOH_MUST_CHECK bool blocking_request(kept_reply *reply, network *net, site_request request,
                                      fault *problem);

ODOH_MUST_CHECK bool blocking_plan(plan *made, network *net, const route_spec *spec,
                                   fault *problem);
ODOH_MUST_CHECK bool blocking_discover_host(offer_list *found, network *net, url_authority host,
                                            fault *problem);
ODOH_MUST_CHECK bool blocking_discover_service(offer_list *found, network *net, const char *text,
                                               const char *carrier, fault *problem);

typedef struct {
    found_key found;
    bool no_mirror;
    kept_reply reply;
} kept_key;

ODOH_MUST_CHECK bool blocking_fetch_key(kept_key *kept, network *net, const route *way,
                                        fault *problem);
ODOH_MUST_CHECK bool blocking_fetch_mirror(kept_key *kept, network *net, const route *way,
                                           fault *problem);
bool blocking_confirm_key(network *net, const route *way, const found_key *mirrored);
ODOH_MUST_CHECK bool blocking_choose_key(found_key *chosen, network *net, const route *way,
                                         const dns_keys *signed_keys, fault *problem);

typedef struct {
    kept_reply reply;
    size_t sealed_length;
    size_t dns_length;
    size_t envelope_padding;
    json_t *answer; /* as answer_read gives it; the caller frees it */
} kept_answer;

ODOH_MUST_CHECK bool blocking_exchange(kept_answer *kept, network *net, const route *way,
                                       const public_key *key, const question *asked,
                                       fault *problem);

/* Takes NULL. */
void blocking_close(network *net);

#endif
