#include "unit/unit.h"

#include "codec/text.h"

typedef bool decoder(wire_writer *output, odoh_bytes text);
typedef void encoder(wire_writer *output, odoh_bytes bytes);

static odoh_bytes encode(encoder *write, odoh_bytes bytes)
{
    wire_writer text = unit_writer(4 * bytes.length);

    write(&text, bytes);
    assert_false(text.failed);
    return wire_written(&text);
}

static odoh_bytes decode(decoder *read, odoh_bytes text)
{
    wire_writer bytes = unit_writer(text.length);

    assert_true(read(&bytes, text));
    return wire_written(&bytes);
}

static bool decodes(decoder *read, const char *text, size_t room)
{
    wire_writer bytes = unit_writer(room);

    return read(&bytes, odoh_text(text));
}

/* RFC 4648, section 10. */
TEST(test_base64url_is_written_bare_and_read_with_or_without_padding)
{
    static const char *const padded[] = {"",         "Zg==",     "Zm8=",    "Zm9v",
                                         "Zm9vYg==", "Zm9vYmE=", "Zm9vYmFy"};

    for (size_t i = 0; i < ODOH_COUNT(padded); i++) {
        odoh_bytes bytes = odoh_bytes_of("foobar", i);
        odoh_bytes bare = odoh_bytes_of(padded[i], strcspn(padded[i], "="));

        assert_bytes(encode(text_write_base64url, bytes), bare);
        assert_bytes(decode(text_decode_base64url, bare), bytes);
        assert_bytes(decode(text_decode_base64url, odoh_text(padded[i])), bytes);
    }
    assert_text(encode(text_write_base64url, unit_hex("fbff")), "-_8");
}

TEST(test_bad_encodings_are_refused)
{
    static const struct {
        decoder *read;
        const char *text;
    } cases[] = {
        {text_decode_base64url, "Z"},      {text_decode_base64url, "+/8"},
        {text_decode_base64url, "Zg="},    {text_decode_base64url, "Zm9v="},
        {text_decode_base64url, "Zg==Zg"}, {text_decode_base64url, "Zm 9v"},
        {text_decode_hex, "abc"},          {text_decode_hex, "0g"},
        {text_decode_hex, "0x00"},         {text_decode_percent, "%"},
        {text_decode_percent, "a%2"},      {text_decode_percent, "%zz"},
    };
    wire_writer bytes = unit_writer(8);

    for (size_t i = 0; i < ODOH_COUNT(cases); i++) {
        assert_that(!decodes(cases[i].read, cases[i].text, 8), "%s", cases[i].text);
    }
    assert_false(text_decode_hex(&bytes, LITERAL("0\0")));
}

TEST(test_output_that_does_not_fit_is_refused)
{
    assert_true(decodes(text_decode_hex, "aBCd", 2) && !decodes(text_decode_hex, "aBCd", 1));
    assert_true(decodes(text_decode_base64url, "Zm8", 2));
    assert_false(decodes(text_decode_base64url, "Zm8", 1));
    assert_true(decodes(text_decode_percent, "a%41", 2));
    assert_false(decodes(text_decode_percent, "a%41", 1));
}

TEST(test_random_bytes_survive_hex_and_base64url)
{
    for (size_t length = 0; length < 300; length++) {
        odoh_bytes bytes = unit_random_bytes(length);

        assert_bytes(decode(text_decode_hex, encode(text_write_hex, bytes)), bytes);
        assert_bytes(decode(text_decode_base64url, encode(text_write_base64url, bytes)), bytes);
    }
}

TEST(test_percent_encoding_is_decoded_once)
{
    assert_bytes(decode(text_decode_percent, odoh_text("%2Fa+%252f%00")), LITERAL("/a+%2f\0"));
}

TEST(test_control_bytes_are_escaped_for_a_terminal)
{
    assert_text(encode(text_write_printable, LITERAL("a ~\x1b[2J\r\n\0\x7f\x9b")),
                "a ~\\x1b[2J\\x0d\\x0a\\x00\\x7f\\x9b");
}

TEST(test_tokens_and_field_values_follow_rfc9110)
{
    for (unsigned value = 0; value <= UINT8_MAX; value++) {
        uint8_t byte = (uint8_t)value;
        bool visible = byte > ' ' && byte < 0x7f;

        assert_that(text_is_token(odoh_bytes_of(&byte, 1)) ==
                        (visible && !strchr("\"(),/:;<=>?@[\\]{}", byte)),
                    "byte %u", value);
        assert_that(text_is_field_value(odoh_bytes_of(&byte, 1)) ==
                        (visible || byte == ' ' || byte == '\t' || byte >= 0x80),
                    "byte %u", value);
    }
    assert_false(text_is_token(ODOH_NO_BYTES));
    assert_true(text_is_field_value(ODOH_NO_BYTES));
}

TEST(test_a_media_type_matches_whatever_its_case_and_parameters)
{
    assert_true(text_is_media_type(odoh_text(" Text/PLAIN ; charset=utf-8"), "text/plain"));
    assert_false(text_is_media_type(odoh_text("text/plainer"), "text/plain"));
    assert_false(text_is_media_type(odoh_text("text/plain, text/html"), "text/plain"));
    assert_false(text_is_media_type(ODOH_NO_BYTES, "text/plain"));
}

TEST(test_a_list_matches_whole_items)
{
    odoh_bytes list = odoh_text("close,\tX-Hop , ,te");

    assert_true(text_list_has(list, odoh_text("x-hop")) && text_list_has(list, odoh_text("TE")));
    assert_false(text_list_has(list, odoh_text("hop")));
}

TEST(test_query_parameters_are_counted)
{
    odoh_bytes query = odoh_text("xa=0&a=1&b&a=%32=&A=3");
    odoh_bytes value;

    assert_int_equal(text_query_parameter(query, "a", &value), 2);
    assert_text(value, "%32=");
    assert_int_equal(text_query_parameter(query, "b", &value), 1);
    assert_text(value, "");
    assert_int_equal(text_query_parameter(query, "x", &value), 0);
}

TEST(test_max_age_is_found_among_directives)
{
    assert_int_equal(text_max_age(odoh_text("public, s-maxage=9, Max-Age=60")), 60);
    assert_int_equal(text_max_age(odoh_text("max-age=\"60\"")), 60);
    assert_int_equal(text_max_age(odoh_text("max-age=-1")), 0);
    assert_int_equal(text_max_age(odoh_text("no-store")), 0);
}
