/* The one DNS client: retries, failover and TCP, within one budget. */
#ifndef ODOH_RESOLVER_RESOLVER_H
#define ODOH_RESOLVER_RESOLVER_H

#include "base/refusal.h"
#include "codec/dns.h"
#include "resolver/upstream_set.h"

#include <uv.h>

/* It belongs to its loop's thread. */
typedef struct resolver resolver;

/* `upstreams` must outlive it. Close it only when no query is in flight, and not from a callback.
 */
resolver *resolver_open(uv_loop_t *loop, upstream_set *upstreams);
void resolver_close(resolver *self);

/* `reply` is NULL if there was none, and lasts until the callback returns. */
typedef void resolver_callback(void *context, const dns_reply *reply, request_outcome outcome);

/* Calls `done` once, now or later. `query` must last until then. */
void resolver_ask(resolver *owner, const dns_query *query, resolver_callback *done, void *context);

#endif
