/* What the HTTPS client reads for itself: the lines of a response's header, the framing of its
 * chunks, the trace that says whether a request may be sent again, unread TLS records and a
 * certificate. Nothing is sent. */
#include "fuzz/fuzz.h"

#include "https/certificate_pins.h"
#include "https/https_call.h"
#include "https/idle_socket.h"
#include "https/refused_stream.h"

void fuzz_start(void)
{
    fuzz_seed(odoh_text("HTTP/1.1 103 Early\r\nLink: a\r\n\r\nHTTP/2 200\r\nContent-Type:  a/b \r\n"
                        " folded\r\nempty:\r\ncontent-length: 5\r\n\r\nlate: 1\r\n"));
    fuzz_seed(
        odoh_text("Using Stream ID: 7 (easy handle)\nreceived GOAWAY, error=0, last_stream=5\n"));
    fuzz_seed(odoh_text("[HTTP/2] [7] OPENED stream\nConnection died, retrying\n"
                        "REFUSED_STREAM, retrying\n"));
    fuzz_seed(odoh_bytes_of("\x30\x06\x30\x02\x05\x00\x05\x00", 8));
    fuzz_seed(odoh_bytes_of("\x17\x03\x03\x00\x19twenty-five bytes of text", 30));
}

static bool mentions(odoh_bytes input, const char *word)
{
    return memmem(input.data, input.length, word, strlen(word)) != NULL;
}

/* The gateway passes these fields on, so they must make valid Binary HTTP. */
static void require_valid_fields(const wire_writer *fields)
{
    bhttp_message response = {.status = 200, .headers = wire_written(fields)};
    wire_writer encoded = fuzz_writer(response.headers.length + BHTTP_MAX_FRAMING);

    bhttp_write_response(&encoded, &response, false);
    REQUIRE(!fields->failed && !encoded.failed);
    REQUIRE(bhttp_parse_response(&response, encoded.data, encoded.length) == ODOH_OK);
}

void fuzz_one(odoh_bytes input)
{
    https_call call = {.outgoing = &(https_request){.max_response_bytes = 1000}};
    goaway_notice goaway = {0};
    chunked_framing framing = {0};
    stream_trace trace = {.goaway = &goaway};

    for (wire_reader lines = wire_reader_of(input); wire_remaining(&lines) > 0;) {
        size_t start = lines.offset;

        wire_read_until(&lines, "\n");
        wire_accept(&lines, "\n");
        call_take_line(&call, wire_read_since(&lines, start));
        chunked_framing_feed(&framing, wire_read_since(&lines, start));
        refused_stream_read(&trace, wire_read_since(&lines, start));
    }
    REQUIRE(!goaway.received || mentions(input, "GOAWAY"));
    REQUIRE(!trace.refused || mentions(input, "REFUSED_STREAM") || mentions(input, "Downgrades"));
    REQUIRE(!call.progress.has_head || (call.progress.status >= 200 && call.progress.status < 600));
    REQUIRE(framing.state != FRAMING_ENDED || mentions(input, "\n"));
    require_valid_fields(&call.progress.fields);
    call_restart(&call);

    uint8_t digest[STAMP_HASH];

    REQUIRE(!certificate_pins_hash(digest, input) || (input.length >= 4 && input.data[0] == 0x30));
    REQUIRE(!idle_socket_holds_frames(input) || input.length == 0 || input.length >= 30);
}
