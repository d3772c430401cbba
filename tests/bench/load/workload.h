/* The sealed queries to send, and the tally of what came back. The generator does no HPKE: its
 * caller seals the queries beforehand, and opens the sampled replies afterwards. */
#ifndef BENCH_LOAD_WORKLOAD_H
#define BENCH_LOAD_WORKLOAD_H

#include "codec/wire.h"

typedef struct {
    odoh_bytes *queries;
    size_t query_count;
    size_t sent; /* the queries are used in turn, over and over */
    size_t in_flight;
    size_t failed;
    unsigned failed_status; /* of the last that failed; 0 if it got none */
    wire_writer latencies;  /* a uint64_t for each query that was answered */
    wire_writer samples;    /* each the query's number in 32 bits, then the reply as a vector16 */
} workload;

/* One query on its way. */
typedef struct {
    bool busy;
    bool refused; /* by GOAWAY, so it waits for the next connection */
    size_t number;
    uint64_t due; /* latency counts from here, so a stall is charged to all that it held up */
    wire_reader query;
    unsigned status;
    wire_writer reply;
} exchange;

/* The file is a run of vector16. */
void workload_read(workload *work, const char *path);

void workload_begin(workload *work, exchange *flight, uint64_t due);
void workload_end(workload *work, exchange *flight, bool complete);

/* Forgets the replies so far, but not the failures. */
void workload_reset(workload *work);

/* Prints one line of JSON, and writes the samples to `samples_path`. */
void workload_report(workload *work, uint64_t elapsed, const char *samples_path);

#endif
