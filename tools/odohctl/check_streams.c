/* The request pauses between its head and its end. ohttp-gateway answers one for stream.invalid
 * itself: it says how long that pause was when it arrived, and then makes one of its own. A hop
 * that holds a message whole takes the pause out of it. */
#include "check_streams.h"

#include "base/memory.h"
#include "client/blame.h"
#include "codec/ohttp_chunks.h"
#include "https/https_stream.h"

enum {
    PAUSE_MS = 400,
    LONG_PAUSE_MS = 2000, /* in case making the connections used up the first */
    SEEN_PAUSE_MS = 200,
};

typedef struct {
    const examination *exam;
    const route *way;
    odoh_stream *messages;
    https_stream *transport; /* NULL once it has ended */
    odoh_data ending;
    uv_timer_t pause;
    bool is_chunked, is_whole;
    int inner_status;
    uint64_t first_piece;            /* when it came */
    uint64_t upload_ms, download_ms; /* what was left of each pause */
    phrase trouble;
} probe;

static void on_head(void *context, const https_response *response)
{
    probe *self = context;

    self->is_chunked =
        reply_is_success(response) && reply_has_type(response, OHTTP_CHUNKED_RESPONSE_TYPE);
    self->trouble = self->is_chunked ? phrase_of("a response that is cut short, or does not open")
                                     : reply_describe(response);
}

static void read_parts(probe *self)
{
    uint64_t now = uv_hrtime() / 1000000;
    odoh_part part;
    odoh_http message;

    while (!self->is_whole && odoh_stream_read(self->messages, &part, &message) == ODOH_OK &&
           part != ODOH_PART_NONE) {
        wire_reader content =
            wire_reader_of(odoh_bytes_of(message.content.data, message.content.length));

        if (part == ODOH_PART_HEAD) {
            self->inner_status = message.status;
        } else if (part == ODOH_PART_CONTENT && !self->first_piece) {
            self->first_piece = now;
            self->upload_ms = wire_read_decimal(&content, UINT32_MAX);
        } else if (part == ODOH_PART_END) {
            self->is_whole = true;
            self->download_ms = self->first_piece ? now - self->first_piece : 0;
        }
    }
}

static void on_body(void *context, odoh_bytes piece)
{
    probe *self = context;

    if (self->is_chunked && odoh_stream_feed(self->messages, piece.data, piece.length) == ODOH_OK) {
        read_parts(self);
    }
}

static void on_drained(void *context)
{
    (void)context;
}

static void on_end(void *context, const https_response *response)
{
    probe *self = context;

    self->transport = NULL;
    if (response->failed && !*self->trouble.text) {
        self->trouble = phrase_of("no reply: %s", response->failed->text);
    }
    odoh_stream_feed_end(self->messages);
    read_parts(self);
    uv_stop(self->exam->net->loop);
}

static void on_pause_over(uv_timer_t *timer)
{
    probe *self = timer->data;

    if (self->transport) {
        https_stream_write(self->transport, odoh_bytes_of(self->ending.data, self->ending.length));
        https_stream_finish(self->transport);
    }
}

static void on_pause_closed(uv_handle_t *timer)
{
    timer->data = NULL;
}

static void transmit(probe *self, odoh_bytes start, uint64_t pause_ms)
{
    static const https_stream_events events = {on_head, on_body, on_drained, on_end};
    network *net = self->exam->net;
    site_request request = {
        .place = self->way->forwarder.role ? &self->way->forwarder : &self->way->server,
        .accept = OHTTP_CHUNKED_RESPONSE_TYPE,
        .content_type = OHTTP_CHUNKED_REQUEST_TYPE,
        .incremental = true,
        .timeout_ms = net->settings.timeout_ms,
    };

    /* lighttpd takes no request of unknown length. */
    self->transport = https_stream_open(net->https, site_request_prepare(&request),
                                        start.length + self->ending.length, &events, self);
    https_stream_write(self->transport, start);
    uv_timer_init(net->loop, &self->pause);
    self->pause.data = self;
    uv_update_time(net->loop);
    uv_timer_start(&self->pause, on_pause_over, pause_ms, 0);
    while (self->transport) {
        uv_run(net->loop, UV_RUN_ONCE);
    }
    for (uv_close((uv_handle_t *)&self->pause, on_pause_closed); self->pause.data;) {
        uv_run(net->loop, UV_RUN_NOWAIT);
    }
    site_request_release(&request);
}

static void run_probe(probe *self, const examination *exam, const route *way, uint64_t pause_ms)
{
    odoh_http head = {.method = "POST", .authority = "stream.invalid"};
    odoh_data sealed;
    wire_writer start = {0};

    *self = (probe){.exam = exam, .way = way};
    if (odoh_stream_of_client(&self->messages, &exam->own.key.client) == ODOH_OK &&
        odoh_stream_write_head(self->messages, &head, &sealed) == ODOH_OK) {
        memory_writer_append(&start, odoh_bytes_of(sealed.data, sealed.length));
        if (odoh_stream_write_end(self->messages, &self->ending) == ODOH_OK) {
            transmit(self, wire_written(&start), pause_ms);
        }
    }
    memory_writer_free(&start);
    odoh_stream_free(self->messages);
}

/* What is held back, or NULL. */
static const char *held(const probe *result)
{
    if (result->upload_ms < SEEN_PAUSE_MS) {
        return result->download_ms < SEEN_PAUSE_MS ? "requests and responses" : "requests";
    }
    return result->download_ms < SEEN_PAUSE_MS ? "responses" : NULL;
}

static bool is_measured(const probe *result)
{
    return result->is_whole && result->inner_status == 200;
}

static void measure(probe *result, const examination *exam, const route *way)
{
    run_probe(result, exam, way, PAUSE_MS);
    if (is_measured(result) && held(result)) {
        run_probe(result, exam, way, LONG_PAUSE_MS);
    }
}

/* The gateway is tried alone only to find out which hop is at fault. */
static const char *culprit(const examination *exam)
{
    route direct = route_direct(exam->way);
    probe alone;

    if (!exam->way->forwarder.role) {
        return "gateway";
    }
    measure(&alone, exam, &direct);
    return alone.is_whole && (!is_measured(&alone) || !held(&alone)) ? "relay" : "gateway";
}

void check_streams(examination *exam)
{
    probe result;

    measure(&result, exam, exam->way);
    if (!result.is_whole) {
        check_line(exam, WARN, "streaming",
                   phrase_of("a chunked request gets %s", result.trouble.text),
                   phrase_of("to serve chunked Oblivious HTTP, upgrade the %s and its web server's "
                             "config",
                             culprit(exam))
                       .text);
    } else if (!is_measured(&result)) {
        check_line(exam, WARN, "streaming",
                   phrase_of("chunked messages pass, but this gateway cannot show whether they "
                             "stream: it answers the probe with %d",
                             result.inner_status),
                   "try 'odohctl fetch --chunked' with an origin that answers slowly");
    } else if (held(&result)) {
        check_line(
            exam, WARN, "streaming",
            phrase_of("chunked messages pass, but %s are held back on the way", held(&result)),
            phrase_of("switch buffering off in the %s's web server, as the shipped configs do. "
                      "Caddy always passes uploads on in blocks of 64 KiB",
                      culprit(exam))
                .text);
    } else {
        check_line(exam, PASS, "streaming",
                   phrase_of("chunked requests and responses are passed on piece by piece"), NULL);
    }
}
