/* The process's counters, in Prometheus's text format. Every label comes from a fixed set. */
#ifndef ODOH_SERVER_METRICS_H
#define ODOH_SERVER_METRICS_H

#include "base/memory.h"

#include <stdatomic.h>

typedef enum {
    OUTCOME_OK,
    OUTCOME_BAD_REQUEST,
    OUTCOME_UNKNOWN_KEY,
    OUTCOME_TOO_LARGE,
    OUTCOME_DENIED,
    OUTCOME_RATE_LIMITED,
    OUTCOME_OVERLOADED,
    OUTCOME_UPSTREAM_ERROR,
    OUTCOME_UPSTREAM_TIMEOUT,
    OUTCOME_INTERNAL_ERROR,
    OUTCOMES,
} request_outcome;

typedef struct {
    atomic_size_t in_flight, connections;
    atomic_size_t reloads, failed_reloads;
} metrics_counts;

extern metrics_counts metrics;

void metrics_count_request(request_outcome outcome, uint64_t nanoseconds);

/* `output` is a memory_writer. */
void metrics_write(wire_writer *output, const char *handler_name);

/* For the parts of a service that have metrics of their own. */
void metrics_describe(wire_writer *output, const char *name, const char *type, const char *help);
__attribute__((format(printf, 2, 3))) void metrics_sample(wire_writer *output, const char *format,
                                                          ...);

#endif
