/* Chunked Oblivious HTTP (draft-ietf-ohai-chunked-ohttp-08): each piece of a request is passed on
 * as it opens, and each piece of the response is sealed as it comes. */
#ifndef ODOH_GATEWAY_CHUNKED_EXCHANGE_H
#define ODOH_GATEWAY_CHUNKED_EXCHANGE_H

#include "server/request.h"

/* Sees a stream through to its end. */
void chunked_exchange_begin(request *outer);

#endif
