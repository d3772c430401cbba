/* One sealed DNS query and its response, over either protocol. */
#ifndef ODOH_CLIENT_EXCHANGE_H
#define ODOH_CLIENT_EXCHANGE_H

#include "client/network.h"
#include "client/public_key.h"
#include "client/route.h"

/* It lasts until the callback returns, and the answer is then wiped. */
typedef struct {
    const fault *problem;        /* NULL on success */
    const https_response *reply; /* the outer one, or NULL if there was none */
    odoh_bytes dns;              /* opened, but not parsed: it may be any bytes */
    size_t envelope_padding;
    size_t sealed_length; /* of the query */
} exchange_result;

typedef void exchange_callback(void *context, const exchange_result *result);

/* `query` is copied, and should hold its own padding. `key` may be overwritten with a
 * newer one meanwhile. A gateway that objects to the request's date is asked once more, within the
 * same `timeout_ms`. */
void exchange_start(network *net, const route *way, const public_key *key, odoh_bytes query,
                    uint32_t timeout_ms, exchange_callback *done, void *context);

/* The present time, for an inner request's Date field (RFC 9458, section 6.5.1). */
phrase exchange_date(void);

#endif
