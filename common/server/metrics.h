/* The process's counters, in Prometheus's text format. Every label comes from a fixed set. */
#ifndef ODOH_SERVER_METRICS_H
#define ODOH_SERVER_METRICS_H

#include "base/memory.h"
#include "base/refusal.h"

#include <stdatomic.h>

typedef struct {
    atomic_size_t in_flight, streams, connections;
    atomic_size_t reloads, failed_reloads;
    atomic_bool last_reload_failed;
} metrics_counts;

extern metrics_counts metrics;

void metrics_count_request(request_outcome outcome, uint64_t nanoseconds);

/* A stream lasts as long as its ends like, so it stays out of the durations. */
void metrics_count_stream(request_outcome outcome);

/* `output` is a memory_writer. */
void metrics_write(wire_writer *output, const char *handler_name);

/* For the parts of a service that have metrics of their own. */
void metrics_describe(wire_writer *output, const char *name, const char *type, const char *help);
__attribute__((format(printf, 2, 3))) void metrics_sample(wire_writer *output, const char *format,
                                                          ...);

#endif
