/* The lines that libcurl hands over: a response's header, and the trace that says whether a request
 * may be sent again. Their readers are private, so the sources are included. Nothing is sent. */
#include "fuzz/fuzz.h"

#include "https/https_message.c" /* NOLINT(bugprone-suspicious-include) */
#include "https/https_resend.c"  /* NOLINT(bugprone-suspicious-include) */

void fuzz_start(void)
{
    fuzz_seed(
        odoh_text("HTTP/1.1 103 Early\r\nLink: a\r\n\r\n"
                  "HTTP/2 200\r\nContent-Type:  a/b \r\n folded\r\nempty:\r\n\r\nlate: 1\r\n"));
    fuzz_seed(
        odoh_text("Using Stream ID: 7 (easy handle)\nreceived GOAWAY, error=0, last_stream=5\n"));
    fuzz_seed(odoh_text("Connection died, retrying\nREFUSED_STREAM, retrying\n"));
}

static bool mentions(odoh_bytes input, const char *word)
{
    return memmem(input.data, input.length, word, strlen(word)) != NULL;
}

void fuzz_one(odoh_bytes input)
{
    destination place = {0};
    transfer self = {.place = &place, .state.attempt = {.local_port = 1, .maybe_read = true}};

    LIST_INSERT_HEAD(&place.running, &self, link);
    for (wire_reader lines = wire_reader_of(input); wire_remaining(&lines) > 0;) {
        size_t start = lines.offset;

        wire_read_until(&lines, "\n");
        wire_accept(&lines, "\n");
        wire_writer line = memory_writer(lines.offset - start);

        wire_write_bytes(&line, wire_read_since(&lines, start));
        on_header((char *)line.data, 1, line.length, &self);
        on_trace(NULL, CURLINFO_TEXT, (char *)line.data, line.length, &self);
        memory_writer_free(&line);
    }
    REQUIRE(self.state.attempt.maybe_read || mentions(input, "GOAWAY") ||
            mentions(input, "REFUSED_STREAM") || mentions(input, "Downgrades"));

    /* The gateway passes these fields on, so they must make valid Binary HTTP. */
    bhttp_message response = {.status = 200, .headers = wire_written(&self.state.fields)};
    wire_writer encoded = fuzz_writer(response.headers.length + BHTTP_MAX_FRAMING);

    bhttp_write_response(&encoded, &response, false);
    REQUIRE(!self.state.fields.failed && !encoded.failed);
    REQUIRE(bhttp_parse_response(&response, encoded.data, encoded.length) == ODOH_OK);
    memory_writer_free(&self.state.fields);
}
