/* Binary HTTP: nothing that parses can break a line of HTTP, and it survives being written again.
 */
#include "fuzz/fuzz.h"

#include "codec/bhttp.h"

typedef struct {
    odoh_status (*parse)(bhttp_message *message, uint8_t *input, size_t length);
    void (*write)(wire_writer *output, const bhttp_message *message, bool truncate);
} direction;

static const direction directions[] = {
    {bhttp_parse_request, bhttp_write_request},
    {bhttp_parse_response, bhttp_write_response},
};

void fuzz_start(void)
{
    wire_writer fields = fuzz_writer(100);

    bhttp_write_field(&fields, odoh_text("accept"), odoh_text("application/dns-message"));
    bhttp_write_field(&fields, odoh_text("empty"), ODOH_NO_BYTES);
    for (size_t i = 0; i < 8; i++) {
        wire_writer seed = fuzz_writer(300);
        bhttp_message message = {
            .indeterminate_length = i & 2,
            .method = odoh_text("POST"),
            .scheme = odoh_text("https"),
            .authority = odoh_text("api.example:443"),
            .path = odoh_text("/a?b=c"),
            .informational = odoh_bytes_of("\x40\x67", 3),
            .status = 200,
            .headers = wire_written(&fields),
            .content = odoh_text("content"),
            .trailers = i & 4 ? ODOH_NO_BYTES : wire_written(&fields),
            .padding = i & 4 ? 0 : 3,
        };

        directions[i & 1].write(&seed, &message, true);
        fuzz_seed(wire_written(&seed));
    }
}

static bool is_word(odoh_bytes text)
{
    return text.length == 0 || (fuzz_printable(text) && !memchr(text.data, ' ', text.length));
}

static void check_fields(odoh_bytes fields)
{
    wire_reader reader = wire_reader_of(fields);
    bhttp_field field;

    while (bhttp_next_field(&reader, &field)) {
        REQUIRE(field.name.length > 0 && is_word(field.name));
        REQUIRE(!memchr(field.name.data, ':', field.name.length));
        for (size_t i = 0; i < field.value.length; i++) {
            REQUIRE(!strchr("\r\n", field.value.data[i])); /* which finds a zero byte too */
        }
    }
    REQUIRE(wire_finished(&reader));
}

static void check_rewritten(const direction *way, const bhttp_message *message, size_t length,
                            bool truncate)
{
    wire_writer output = fuzz_writer(length + BHTTP_MAX_FRAMING);
    bhttp_message again;

    way->write(&output, message, truncate);
    REQUIRE(!output.failed && way->parse(&again, output.data, output.length) == ODOH_OK);
    REQUIRE(odoh_equal(again.method, message->method) && odoh_equal(again.path, message->path));
    REQUIRE(odoh_equal(again.scheme, message->scheme));
    REQUIRE(odoh_equal(again.authority, message->authority));
    REQUIRE(odoh_equal(again.informational, message->informational));
    REQUIRE(again.status == message->status && odoh_equal(again.headers, message->headers));
    REQUIRE(odoh_equal(again.content, message->content));
    REQUIRE(odoh_equal(again.trailers, message->trailers));
    REQUIRE(truncate || again.padding == message->padding);
}

void fuzz_one(odoh_bytes input)
{
    for (size_t i = 0; i < ODOH_COUNT(directions); i++) {
        uint8_t *copy = fuzz_copy(input);
        bhttp_message message;

        if (directions[i].parse(&message, copy, input.length) != ODOH_OK) {
            continue;
        }
        REQUIRE(is_word(message.method) && is_word(message.scheme));
        REQUIRE(is_word(message.authority) && is_word(message.path));
        REQUIRE(message.method.length > 0 || (message.status >= 200 && message.status <= 599));
        REQUIRE(fuzz_within(message.content, odoh_bytes_of(copy, input.length)));
        check_fields(message.headers);
        check_fields(message.trailers);
        check_rewritten(&directions[i], &message, input.length, false);
        check_rewritten(&directions[i], &message, input.length, true);
    }
}
