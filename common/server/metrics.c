#include "server/metrics.h"

#include <stdarg.h>
#include <stdio.h>

static const char *const outcome_names[OUTCOMES] = {
    [OUTCOME_OK] = "ok",
    [OUTCOME_BAD_REQUEST] = "bad_request",
    [OUTCOME_UNKNOWN_KEY] = "unknown_key",
    [OUTCOME_TOO_LARGE] = "too_large",
    [OUTCOME_DENIED] = "denied",
    [OUTCOME_RATE_LIMITED] = "rate_limited",
    [OUTCOME_OVERLOADED] = "overloaded",
    [OUTCOME_UPSTREAM_ERROR] = "upstream_error",
    [OUTCOME_UPSTREAM_TIMEOUT] = "upstream_timeout",
    [OUTCOME_INTERNAL_ERROR] = "internal_error",
};

static const uint64_t bounds_us[] = {250,   500,    1000,   2500,   5000,    10000,   25000,
                                     50000, 100000, 250000, 500000, 1000000, 2500000, 5000000};

metrics_counts metrics;
static atomic_size_t outcomes[OUTCOMES];
static atomic_size_t buckets[ODOH_COUNT(bounds_us) + 1];
static _Atomic uint64_t total_us;

void metrics_count_request(request_outcome outcome, uint64_t nanoseconds)
{
    uint64_t microseconds = nanoseconds / 1000;
    size_t bucket = 0;

    while (bucket < ODOH_COUNT(bounds_us) && microseconds > bounds_us[bucket]) {
        bucket++;
    }
    outcomes[outcome]++;
    buckets[bucket]++;
    total_us += microseconds;
}

void metrics_count_stream(request_outcome outcome)
{
    outcomes[outcome]++;
}

void metrics_sample(wire_writer *output, const char *format, ...)
{
    char line[256];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    memory_writer_append(output, odoh_text(line));
    memory_writer_append(output, odoh_text("\n"));
}

void metrics_describe(wire_writer *output, const char *name, const char *type, const char *help)
{
    metrics_sample(output, "# HELP %s %s", name, help);
    metrics_sample(output, "# TYPE %s %s", name, type);
}

static void write_durations(wire_writer *output)
{
    const char *name = "odoh_request_duration_seconds";
    size_t count = 0;

    metrics_describe(output, name, "histogram", "From a whole request to its reply.");
    for (size_t i = 0; i < ODOH_COUNT(bounds_us); i++) {
        count += buckets[i];
        metrics_sample(output, "%s_bucket{le=\"%g\"} %zu", name, (double)bounds_us[i] / 1e6, count);
    }
    count += buckets[ODOH_COUNT(bounds_us)];
    metrics_sample(output, "%s_bucket{le=\"+Inf\"} %zu", name, count);
    metrics_sample(output, "%s_sum %.6f", name, (double)total_us / 1e6);
    metrics_sample(output, "%s_count %zu", name, count);
}

void metrics_write(wire_writer *output, const char *handler_name)
{
    metrics_describe(output, "odoh_build_info", "gauge", "Which handler this is.");
    metrics_sample(output, "odoh_build_info{handler=\"%s\",version=\"%s\"} 1", handler_name,
                   ODOH_VERSION);
    metrics_describe(output, "odoh_requests_total", "counter", "Requests answered.");
    for (request_outcome outcome = 0; outcome < OUTCOMES; outcome++) {
        metrics_sample(output, "odoh_requests_total{outcome=\"%s\"} %zu", outcome_names[outcome],
                       atomic_load(&outcomes[outcome]));
    }
    write_durations(output);
    metrics_describe(output, "odoh_requests_in_flight", "gauge", "Requests not yet answered.");
    metrics_sample(output, "odoh_requests_in_flight %zu", atomic_load(&metrics.in_flight));
    metrics_describe(output, "odoh_streams", "gauge", "Chunked exchanges under way.");
    metrics_sample(output, "odoh_streams %zu", atomic_load(&metrics.streams));
    metrics_describe(output, "odoh_connections", "gauge", "Connections from the web server.");
    metrics_sample(output, "odoh_connections %zu", atomic_load(&metrics.connections));
    metrics_describe(output, "odoh_reloads_total", "counter", "Reloads on SIGHUP.");
    metrics_sample(output, "odoh_reloads_total{result=\"ok\"} %zu", atomic_load(&metrics.reloads));
    metrics_sample(output, "odoh_reloads_total{result=\"failed\"} %zu",
                   atomic_load(&metrics.failed_reloads));
    metrics_describe(output, "odoh_config_followed", "gauge", "0 if the last reload failed.");
    metrics_sample(output, "odoh_config_followed %d", !metrics.last_reload_failed);
}
