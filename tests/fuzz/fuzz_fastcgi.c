/* A web server's stream of FastCGI records. However it is split, it gives the same requests and
 * replies, and libfcgi takes every request that is called whole. */
#include "fuzz/fuzz.h"

#include "server/fastcgi_gather.h"
#include "server/fastcgi_library.h"

enum {
    MAX_BODY = 100,
    MAX_PIECE = 5,
};

static const fastcgi_rules rules = {MAX_BODY, "a/b", MAX_PIECE};
static fastcgi_reader reader;
static fastcgi_head head;

void fuzz_start(void)
{
    const FCGI_BeginRequestBody begin = {.roleB0 = FCGI_RESPONDER, .flags = FCGI_KEEP_CONN};
    static const uint8_t long_length[] = {1, 0x80, 0, 0, 1, 'A', 'b'};
    static const char of_a_stream[] = "\014\003CONTENT_TYPEa/b\016\004REQUEST_METHODPOST";
    wire_writer seed = {0};
    failure why;

    REQUIRE(fastcgi_reader_open(&reader, &why));
    fastcgi_write_record(&seed, FCGI_GET_VALUES, 0, odoh_bytes_of("\017\0" FCGI_MPXS_CONNS, 17));
    for (uint16_t id = 1; id <= 3; id++) {
        fastcgi_write_record(&seed, FCGI_BEGIN_REQUEST, id, odoh_bytes_of(&begin, sizeof begin));
        fastcgi_write_record(&seed, FCGI_PARAMS, id, odoh_text("\016\003CONTENT_"));
        fastcgi_write_record(&seed, FCGI_PARAMS, id,
                             odoh_text(id == 1 ? "LENGTH004" : "LENGTH999"));
        fastcgi_write_record(&seed, FCGI_PARAMS, id,
                             odoh_bytes_of(long_length, sizeof long_length));
        fastcgi_write_records(&seed, FCGI_PARAMS, id, odoh_text(id == 3 ? of_a_stream : ""));
        fastcgi_write_record(&seed, FCGI_PARAMS, id, ODOH_NO_BYTES);
        fastcgi_write_record(&seed, FCGI_STDIN, id, odoh_text("body"));
        fastcgi_write_record(&seed, FCGI_STDIN, id, ODOH_NO_BYTES);
        fuzz_seed(wire_written(&seed));
    }
    memory_writer_free(&seed);
}

/* Gathers a stream's pieces in `pieces`, so that its reply does not depend on how they were cut. */
static void echo(fastcgi_gatherer *gatherer, fastcgi_progress progress, wire_writer *pieces,
                 wire_writer *output)
{
    REQUIRE(gatherer->body.length <= MAX_BODY);
    if (progress == FASTCGI_STREAM_HEAD) {
        pieces->length = 0;
    } else if (progress == FASTCGI_STREAM_PIECE) {
        REQUIRE(gatherer->piece.length > 0 && gatherer->piece.length <= MAX_PIECE);
        memory_writer_append(pieces, gatherer->piece);
    } else if (progress == FASTCGI_WHOLE || progress == FASTCGI_STREAM_END) {
        char **variables = fastcgi_head_read(&head, &reader, wire_written(&gatherer->params));

        REQUIRE(variables);
        fastcgi_write_reply(output, gatherer->request_id,
                            odoh_text(FCGX_GetParam("CONTENT_LENGTH", variables)),
                            wire_written(progress == FASTCGI_WHOLE ? &gatherer->body : pieces));
        fastcgi_head_release(&head);
        fastcgi_gatherer_answered(gatherer);
    }
}

/* What is sent back when the stream arrives `step` bytes at a time. */
static wire_writer serve(odoh_bytes stream, size_t step)
{
    wire_reader input = wire_reader_of(odoh_bytes_of(stream.data, 0));
    fastcgi_progress progress = FASTCGI_NEEDS_MORE;
    fastcgi_gatherer gatherer = {0};
    wire_writer pieces = {0};
    wire_writer output = {0};

    while (progress != FASTCGI_BROKEN) {
        size_t unsent = stream.length - input.input.length;

        if (progress == FASTCGI_NEEDS_MORE && unsent == 0) {
            break;
        }
        input.input.length += step < unsent ? step : unsent;
        progress = fastcgi_gather(&gatherer, &input, &output, &rules);
        echo(&gatherer, progress, &pieces, &output);
    }
    memory_writer_free(&pieces);
    fastcgi_head_free(&head);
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
