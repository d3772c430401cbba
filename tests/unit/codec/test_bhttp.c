#include "unit/vectors.h"

#include "codec/bhttp.h"

/* GET https://a/ without its framing indicator. */
#define CONTROL_DATA "03474554 056874747073 0161 012f"

static bool is_response(odoh_bytes encoded)
{
    return encoded.length > 0 && encoded.data[0] % 2 == 1;
}

static odoh_status parse(bhttp_message *message, odoh_bytes encoded)
{
    return (is_response(encoded) ? bhttp_parse_response : bhttp_parse_request)(
        message, unit_copy(encoded), encoded.length);
}

static bhttp_message parsed(odoh_bytes encoded)
{
    bhttp_message message;

    assert_ok(parse(&message, encoded));
    return message;
}

static odoh_bytes written(const bhttp_message *message, bool truncate)
{
    wire_writer output =
        unit_writer(BHTTP_MAX_FRAMING + message->method.length + message->scheme.length +
                    message->authority.length + message->path.length +
                    message->informational.length + message->headers.length +
                    message->content.length + message->trailers.length + message->padding);

    (message->status ? bhttp_write_response : bhttp_write_request)(&output, message, truncate);
    assert_false(output.failed);
    return wire_written(&output);
}

static odoh_bytes only_field(odoh_bytes fields, const char *name)
{
    odoh_bytes value;

    assert_int_equal(bhttp_find_field(fields, name, &value), 1);
    return value;
}

static bhttp_message vector(const char *name)
{
    odoh_bytes encoded = vectors_hex(vectors_json("bhttp-rfc9292.json"), name);
    bhttp_message message = parsed(encoded);

    assert_bytes(written(&message, false), encoded);
    return message;
}

TEST(test_rfc9292_request_vectors)
{
    bhttp_message known = vector("request_known_length");
    bhttp_message padded = vector("request_indeterminate_length_padded");

    assert_text(known.method, "GET");
    assert_text(known.scheme, "https");
    assert_text(known.authority, "");
    assert_text(known.path, "/hello.txt");
    assert_text(only_field(known.headers, "host"), "www.example.com");
    assert_true(padded.indeterminate_length && !known.indeterminate_length);
    assert_bytes(padded.headers, known.headers);
    assert_int_equal(padded.padding, 10);
}

TEST(test_rfc9292_response_vectors)
{
    bhttp_message interim = vector("response_indeterminate_length_with_102_and_103");
    bhttp_message trailed = vector("response_known_length_with_trailer");
    odoh_bytes value;

    assert_int_equal(interim.status, 200);
    assert_text(only_field(interim.headers, "content-length"), "51");
    assert_int_equal(bhttp_find_field(interim.headers, "link", &value), 0);
    assert_text(interim.content, "Hello World! My content includes a trailing CRLF.\r\n");
    assert_text(trailed.content, "This content contains CRLF.\r\n");
    assert_text(only_field(trailed.trailers, "trailer"), "text");
}

/* Each piece ends where section 3.8 lets the message end. */
TEST(test_a_message_may_end_between_sections_and_nowhere_else)
{
    static const char *const messages[][4] = {
        {"00" CONTROL_DATA, "04 0161 0162", "02 6869", "04 0163 0164"},
        {"02" CONTROL_DATA, "0161 0162 00", "0168 0169 00", "0163 0164 00"},
        {"01 4067 04 0161 0162 40c8", "04 0161 0162", "02 6869", "04 0163 0164"},
        {"03 4067 0161 0162 00 40c8", "0161 0162 4000", "02 6869 4000", "0163 0164 00"},
    };

    for (size_t i = 0; i < ODOH_COUNT(messages); i++) {
        odoh_bytes encoded = ODOH_NO_BYTES;
        bhttp_message message;

        for (size_t piece = 0; piece < 4; piece++) {
            size_t length = encoded.length + (piece > 0);

            for (encoded = unit_join(encoded, unit_hex(messages[i][piece]));
                 length < encoded.length; length++) {
                assert_that(parse(&message, unit_prefix(encoded, length)) == ODOH_MALFORMED,
                            "message %zu, cut to %zu bytes", i, length);
            }
            message = parsed(encoded);
            assert_text(message.headers, piece >= 1 ? "\1a\1b" : "");
            assert_text(message.content, piece >= 2 ? "hi" : "");
            assert_text(message.trailers, piece >= 3 ? "\1c\1d" : "");
        }
    }
}

TEST(test_invalid_messages_are_refused)
{
    static const char *const cases[][2] = {
        {"unknown framing", "04" CONTROL_DATA},
        {"padding that is not zero", "00" CONTROL_DATA "00 00 00 0001"},
        {"no method", "00 00 056874747073 0161 012f"},
        {"space in the method", "00 03472054 056874747073 0161 012f"},
        {"colon in the scheme", "00 03474554 02683a 0161 012f"},
        {"user in the authority", "00 03474554 056874747073 03754061 012f"},
        {"slash in the authority", "00 03474554 056874747073 02612f 012f"},
        {"line feed in the path", "00 03474554 056874747073 0161 022f0a"},
        {"space in the path", "00 03474554 056874747073 0161 022f20"},
        {"empty field name", "00" CONTROL_DATA "03 00 0162"},
        {"pseudo-field", "00" CONTROL_DATA "08 053a70617468 012f"},
        {"line break in a value", "00" CONTROL_DATA "07 0161 04620d0a63"},
        {"zero in a value", "02" CONTROL_DATA "0161 0100 00"},
        {"space before a value", "00" CONTROL_DATA "05 0161 022062"},
        {"field that overruns its section", "00" CONTROL_DATA "03 0161 0162"},
        {"line break in a trailer", "00" CONTROL_DATA "00 00 04 010a 0162"},
        {"line break in an interim response", "01 4067 04 0161 010a 40c8"},
        {"endless content", "00" CONTROL_DATA "00 ffffffffffffffff 61"},
        {"status 99", "01 4063"},
        {"status 600", "01 4258"},
        {"status 200 plus 65536", "01 800100c8"},
    };
    bhttp_message message;

    for (size_t i = 0; i < ODOH_COUNT(cases); i++) {
        assert_that(parse(&message, unit_hex(cases[i][1])) == ODOH_MALFORMED, "%s", cases[i][0]);
    }
    assert_int_equal(bhttp_parse_request(&message, unit_copy(unit_hex("0140c8")), 3),
                     ODOH_MALFORMED);
}

/* As Firefox sends them. */
TEST(test_mixed_case_names_and_empty_values_are_taken)
{
    bhttp_message request = parsed(unit_hex("00" CONTROL_DATA "04 025465 00"));

    assert_text(only_field(request.headers, "tE"), "");
}

TEST(test_a_written_field_is_in_lower_case_and_trimmed)
{
    wire_writer fields = unit_writer(20);

    bhttp_write_field(&fields, odoh_text("X^Y"), odoh_text(" A b\t"));
    assert_text(wire_written(&fields), "\3x^y\3A b");
}

static odoh_bytes random_fields(void)
{
    wire_writer fields = unit_writer(500);

    for (size_t count = unit_random(4); count > 0; count--) {
        bhttp_write_field(&fields, odoh_text(unit_format("x-%zu", count)),
                          odoh_text(unit_format("%.*d", (int)unit_random(100), 0)));
    }
    return wire_written(&fields);
}

TEST(test_random_responses_survive_writing_and_parsing)
{
    for (size_t i = 0; i < 400; i++) {
        bool truncate = i & 1;
        bhttp_message message = {
            .indeterminate_length = i & 2,
            .status = (uint16_t)(200 + i),
            .headers = random_fields(),
            .content = unit_random_bytes(unit_random(20000) >> unit_random(20)),
            .trailers = random_fields(),
            .padding = unit_random(5),
        };
        bhttp_message again = parsed(written(&message, truncate));

        assert_int_equal(again.status, message.status);
        assert_bytes(again.headers, message.headers);
        assert_bytes(again.content, message.content);
        assert_bytes(again.trailers, message.trailers);
        assert_true(truncate || again.padding == message.padding);
    }
}

TEST(test_truncating_leaves_out_only_empty_sections_at_the_end)
{
    bhttp_message response = {.status = 200};

    assert_bytes(written(&response, true), unit_hex("01 40c8"));
    response.content = odoh_text("hi");
    assert_bytes(written(&response, true), unit_hex("01 40c8 00 026869"));
}
