#include "workload.h"

#include "base/memory.h"
#include "bench/tool.h"

#include <stdio.h>

enum {
    MAX_QUERIES = 1 << 16,
    SAMPLE_EVERY = 61, /* a prime, so that the sample does not fall in step with the streams */
};

void workload_read(workload *work, const char *path)
{
    FILE *file = fopen(path, "rb");
    static wire_writer contents;
    uint8_t block[BUFSIZ];
    size_t length;

    if (!file) {
        err(1, "%s", path);
    }
    while ((length = fread(block, 1, sizeof block, file)) > 0) {
        memory_writer_append(&contents, odoh_bytes_of(block, length));
    }
    fclose(file);

    wire_reader reader = wire_reader_of(wire_written(&contents));
    work->queries = memory_new(MAX_QUERIES, sizeof *work->queries);
    while (wire_remaining(&reader) > 0 && work->query_count < MAX_QUERIES) {
        work->queries[work->query_count++] = wire_read_vector16(&reader);
    }
    if (!wire_finished(&reader) || work->query_count == 0) {
        errx(1, "%s does not hold 1 to %d queries", path, MAX_QUERIES);
    }
}

void workload_begin(workload *work, exchange *flight, uint64_t due)
{
    flight->busy = true;
    flight->number = work->sent++ % work->query_count;
    flight->due = due;
    flight->status = 0;
    flight->reply.length = 0;
    work->in_flight++;
}

static size_t answered(const workload *work)
{
    return work->latencies.length / sizeof(uint64_t);
}

void workload_end(workload *work, exchange *flight, bool complete)
{
    uint64_t latency = now() - flight->due;

    flight->busy = false;
    work->in_flight--;
    if (!complete || flight->status != 200 || flight->reply.length == 0) {
        work->failed++;
        work->failed_status = flight->status;
        return;
    }
    if (answered(work) % SAMPLE_EVERY == 0) {
        memory_writer_grow(&work->samples, 4 + 2 + flight->reply.length);
        wire_write_u32(&work->samples, flight->number);
        wire_write_vector16(&work->samples, wire_written(&flight->reply));
    }
    memory_writer_append(&work->latencies, odoh_bytes_of(&latency, sizeof latency));
}

void workload_reset(workload *work)
{
    work->latencies.length = 0;
    work->samples.length = 0;
}

static int compare_latencies(const void *left, const void *right)
{
    uint64_t first = *(const uint64_t *)left, second = *(const uint64_t *)right;

    return (first > second) - (first < second);
}

void workload_report(workload *work, uint64_t elapsed, const char *samples_path)
{
    uint64_t *latencies = (uint64_t *)work->latencies.data;
    size_t count = answered(work);
    uint64_t median = 0, tail = 0;
    FILE *file = fopen(samples_path, "wb");

    if (!file) {
        err(1, "%s", samples_path);
    }
    if (count > 0) {
        qsort(latencies, count, sizeof *latencies, compare_latencies);
        median = latencies[count / 2];
        tail = latencies[count * 99 / 100];
        fwrite(work->samples.data, 1, work->samples.length, file);
    }
    if (ferror(file) || fclose(file) != 0) {
        err(1, "%s", samples_path);
    }
    printf("{\"answered\": %zu, \"failed\": %zu, \"failed_status\": %u, \"seconds\": %f, "
           "\"p50_ms\": %f, \"p99_ms\": %f}\n",
           count, work->failed + work->in_flight, work->failed_status, (double)elapsed / SECOND,
           (double)median / MILLISECOND, (double)tail / MILLISECOND);
}
