/* What queries show of a path, and the probes that decide. */
#ifndef ODOH_STUB_PATH_HEALTH_H
#define ODOH_STUB_PATH_HEALTH_H

#include "codec/dns.h"
#include "path.h"

/* Ends the use, and notes how it went. True if `reply` is now a whole answer to `query`. */
ODOH_MUST_CHECK bool health_take_result(path_use *use, const exchange_result *result,
                                        const dns_query *query, dns_reply *reply);

/* The query has had no answer for a while. */
void health_note_stall(const path_use *use);

/* Brings the next probe forward, as far as the last one allows. */
void health_probe_soon(stub_path *self);

/* Sends a probe if one is due, and returns when the next is. */
uint64_t health_tend(stub_path *self, uint64_t now);

#endif
