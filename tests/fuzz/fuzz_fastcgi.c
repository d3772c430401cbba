/* A web server's stream of FastCGI records. However it is split, it gives the same requests and
 * replies, and libfcgi takes every request that is called whole. */
#include "fuzz/fuzz.h"

#include "server/fastcgi_gather.h"
#include "server/fastcgi_library.h"

#include <fastcgi.h>

enum {
    MAX_BODY = 100
};

void fuzz_start(void)
{
    const FCGI_BeginRequestBody begin = {.roleB0 = FCGI_RESPONDER, .flags = FCGI_KEEP_CONN};
    static const uint8_t long_length[] = {1, 0x80, 0, 0, 1, 'A', 'b'};
    wire_writer seed = {0};
    failure why;

    REQUIRE(fastcgi_library_init(&why));
    fastcgi_write_record(&seed, FCGI_GET_VALUES, 0, odoh_bytes_of("\017\0" FCGI_MPXS_CONNS, 17));
    for (uint16_t id = 1; id <= 2; id++) {
        fastcgi_write_record(&seed, FCGI_BEGIN_REQUEST, id, odoh_bytes_of(&begin, sizeof begin));
        fastcgi_write_record(&seed, FCGI_PARAMS, id, odoh_text("\016\003CONTENT_"));
        fastcgi_write_record(&seed, FCGI_PARAMS, id,
                             odoh_text(id == 1 ? "LENGTH004" : "LENGTH999"));
        fastcgi_write_record(&seed, FCGI_PARAMS, id,
                             odoh_bytes_of(long_length, sizeof long_length));
        fastcgi_write_record(&seed, FCGI_PARAMS, id, ODOH_NO_BYTES);
        fastcgi_write_record(&seed, FCGI_STDIN, id, odoh_text("body"));
        fastcgi_write_record(&seed, FCGI_STDIN, id, ODOH_NO_BYTES);
        fuzz_seed(wire_written(&seed));
    }
    memory_writer_free(&seed);
}

static void echo_request(fastcgi_gatherer *gatherer, wire_writer *output)
{
    wire_writer body = memory_writer(gatherer->body_length);
    FCGX_Request exchange;

    REQUIRE(gatherer->body_length <= MAX_BODY);
    REQUIRE(fastcgi_read_request(&exchange, wire_written(&gatherer->records), &body));
    REQUIRE(exchange.requestId == gatherer->request_id);
    odoh_bytes declared = odoh_text(FCGX_GetParam("CONTENT_LENGTH", exchange.envp));

    fastcgi_write_reply(&exchange, declared.length ? declared : odoh_text("none"),
                        wire_written(&body), output);
    memory_writer_free(&gatherer->records);
    memory_writer_free(&body);
}

/* What is sent back when the stream arrives `step` bytes at a time. */
static wire_writer serve(odoh_bytes stream, size_t step)
{
    wire_reader input = wire_reader_of(odoh_bytes_of(stream.data, 0));
    fastcgi_progress progress = FASTCGI_NEEDS_MORE;
    fastcgi_gatherer gatherer = {0};
    wire_writer output = {0};

    while (progress != FASTCGI_BROKEN) {
        size_t unsent = stream.length - input.input.length;

        if (progress == FASTCGI_NEEDS_MORE && unsent == 0) {
            break;
        }
        input.input.length += step < unsent ? step : unsent;
        progress = fastcgi_gather(&gatherer, &input, &output, MAX_BODY);
        if (progress == FASTCGI_WHOLE) {
            echo_request(&gatherer, &output);
        }
    }
    fastcgi_gatherer_free(&gatherer);
    return output;
}

void fuzz_one(odoh_bytes input)
{
    wire_writer at_once = serve(input, SIZE_MAX);
    wire_writer dribbled = serve(input, 1 + input.length % 7);
    wire_reader replies = wire_reader_of(wire_written(&at_once));

    REQUIRE(odoh_equal(wire_written(&at_once), wire_written(&dribbled)));
    while (wire_remaining(&replies) > 0) {
        REQUIRE(fastcgi_read_record(&replies).version == FCGI_VERSION_1);
    }
    REQUIRE(wire_finished(&replies));
    memory_writer_free(&at_once);
    memory_writer_free(&dribbled);
}
