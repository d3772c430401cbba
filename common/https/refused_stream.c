#include "https/refused_stream.h"

#include "https/dead_end.h"
#include "https/easy_option.h"

static void read_stream_id(stream_trace *trace, wire_reader *line, const char *after)
{
    uint64_t stream_id = wire_read_decimal(line, INT32_MAX);

    if (wire_accept(line, after)) {
        trace->stream_id = stream_id;
    }
}

static void read_goaway(goaway_notice *goaway, wire_reader *line)
{
    wire_read_until(line, ",");
    wire_require(line, wire_accept(line, ", last_stream="));
    uint64_t last_stream = wire_read_decimal(line, INT32_MAX);

    if (wire_accept(line, "\n")) {
        *goaway = (goaway_notice){.received = true, .last_stream = last_stream};
    }
}

void refused_stream_read(stream_trace *trace, odoh_bytes text)
{
    wire_reader line = wire_reader_of(text);

    if (wire_accept(&line, "Using Stream ID: ")) {
        read_stream_id(trace, &line, " (easy handle");
    } else if (wire_accept(&line, "[HTTP/2] [")) { /* from 8.3 on */
        read_stream_id(trace, &line, "] OPENED stream");
    } else if (wire_accept(&line, "recveived GOAWAY, error=") || /* as 7.88 spells it */
               wire_accept(&line, "received GOAWAY, error=")) {
        read_goaway(trace->goaway, &line);
    } else if (wire_accept(&line, "REFUSED_STREAM, retrying")) {
        trace->refused = true;
    } else if (wire_accept(&line, "Downgrades to HTTP/1.1")) {
        trace->refused = trace->needs_http1 = true;
    } else if (wire_accept(&line, "Connection died, retrying")) {
        trace->died = true;
    }
}

static int on_trace(CURL *easy, curl_infotype kind, char *data, size_t length, void *context)
{
    stream_trace *trace = context;

    (void)easy;
    if (kind == CURLINFO_TEXT && trace->goaway) {
        refused_stream_read(trace, odoh_bytes_of(data, length));
    }
    return 0;
}

bool refused_stream_watch(CURL *easy, stream_trace *trace)
{
    return EASY_SET(easy, CURLOPT_DEBUGFUNCTION, on_trace) &&
           EASY_SET(easy, CURLOPT_DEBUGDATA, trace);
}

/* libcurl marks a handle whose stream was refused, but says so only when a new connection gives it
 * no reply. So the handle is shown one, with an empty request. */
static void ask_handle(CURL *easy, stream_trace *trace)
{
    curl_easy_reset(easy);
    if (refused_stream_watch(easy, trace) && EASY_SET(easy, CURLOPT_VERBOSE, 1L)) {
        dead_end_perform(easy, false);
    }
}

bool refused_stream_is_certain(CURL *easy, stream_trace *trace)
{
    if (trace->goaway->received && trace->stream_id > trace->goaway->last_stream) {
        return true;
    }
    if (!trace->refused && trace->died && trace->stream_id > 0) {
        ask_handle(easy, trace);
    }
    return trace->refused;
}
