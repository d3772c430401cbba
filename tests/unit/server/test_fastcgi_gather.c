#include "unit/unit.h"

#include "server/fastcgi_gather.h"

/* Records of request 1. The pair is A=b. */
#define BEGIN " 0101 0001 0008 0000  0001 01 0000000000 "
#define PAIR " 0104 0001 0004 0000  0101 4162 "
#define END_PARAMS " 0104 0001 0000 0000 "
#define BODY " 0105 0001 0004 0000  626f6479 "
#define END_BODY " 0105 0001 0000 0000 "
#define REQUEST BEGIN PAIR END_PARAMS BODY END_BODY

enum {
    MAX_BODY = 4
};

static const fastcgi_rules rules = {.max_body = MAX_BODY, .stream_type = "a/b", .max_piece = 3};

typedef struct {
    fastcgi_progress progress;
    bool too_large;
    odoh_bytes params, body, replies;
    size_t unread;
} outcome;

static outcome gather(odoh_bytes stream)
{
    wire_reader input = wire_reader_of(stream);
    fastcgi_gatherer gatherer = {0};
    wire_writer output = {0};
    outcome result = {.progress = fastcgi_gather(&gatherer, &input, &output, &rules)};

    result.too_large = gatherer.too_large;
    result.params = unit_join(wire_written(&gatherer.params), ODOH_NO_BYTES);
    result.body = unit_join(wire_written(&gatherer.body), ODOH_NO_BYTES);
    result.replies = unit_join(wire_written(&output), ODOH_NO_BYTES);
    result.unread = wire_remaining(&input);
    fastcgi_gatherer_free(&gatherer);
    memory_writer_free(&output);
    return result;
}

TEST(test_a_request_is_whole_at_its_last_byte_and_no_sooner)
{
    odoh_bytes request = unit_hex(REQUEST);
    outcome first = gather(unit_join(request, request));

    for (size_t length = 0; length < request.length; length++) {
        assert_int_equal(gather(unit_prefix(request, length)).progress, FASTCGI_NEEDS_MORE);
    }
    assert_true(first.progress == FASTCGI_WHOLE && !first.too_large);
    assert_bytes(first.params, unit_hex("0101 4162"));
    assert_bytes(first.body, odoh_text("body"));
    assert_int_equal(first.unread, request.length);
}

TEST(test_padding_and_records_of_other_requests_are_dropped)
{
    outcome result = gather(unit_hex(BODY BEGIN "0104 0001 0004 0200 01014162 ffff"
                                                "0105 0002 0001 0000 78" END_PARAMS BODY END_BODY));

    assert_int_equal(result.progress, FASTCGI_WHOLE);
    assert_bytes(result.params, unit_hex("0101 4162"));
    assert_bytes(result.body, odoh_text("body"));
}

TEST(test_a_body_over_the_limit_ends_the_request_as_soon_as_that_is_known)
{
    outcome sent = gather(unit_hex(BEGIN END_PARAMS BODY "0105 0001 0001 0000 78"));
    outcome declared =
        gather(unit_join(unit_hex(BEGIN "0104 0001 0011 0000 0e01"),
                         unit_join(odoh_text("CONTENT_LENGTH5"), unit_hex(END_PARAMS))));

    assert_true(sent.progress == FASTCGI_WHOLE && sent.too_large);
    assert_true(declared.progress == FASTCGI_WHOLE && declared.too_large);
}

TEST(test_what_libfcgi_must_not_see_breaks_the_connection)
{
    static const char *const cases[][2] = {
        {"HTTP", "474554202f"},
        {"a short beginning", "0101 0001 0002 0000 0001"},
        {"two beginnings", BEGIN BEGIN},
        {"a body before the parameters end", BEGIN PAIR BODY},
        {"parameters after their end", BEGIN END_PARAMS PAIR},
        {"a cut pair", BEGIN "0104 0001 0003 0000 010141" END_PARAMS},
        {"the lengths of CVE-2025-23016", BEGIN "0104 0001 0008 0000 ffffffff ffffffff" END_PARAMS},
    };
    odoh_bytes large = unit_join(unit_hex("0104 0001 ffff 0000"), unit_random_bytes(0xffff));

    for (size_t i = 0; i < ODOH_COUNT(cases); i++) {
        assert_that(gather(unit_hex(cases[i][1])).progress == FASTCGI_BROKEN, "%s", cases[i][0]);
    }
    assert_int_equal(
        gather(unit_join(unit_join(unit_hex(BEGIN), large), unit_join(large, large))).progress,
        FASTCGI_BROKEN);
}

TEST(test_the_protocol_gets_its_own_replies)
{
    static const char *const cases[][2] = {
        {BEGIN "0102 0001 0000 0000", "0103 0001 0008 0000 00000000 00 000000"},
        {BEGIN "0101 0002 0008 0000 0001 00 0000000000", "0103 0002 0008 0000 00000000 01 000000"},
        {"0101 0001 0008 0000 0002 00 0000000000", "0103 0001 0008 0000 00000000 03 000000"},
        {"0163 0000 0000 0000", "010b 0000 0008 0000 63 00000000000000"},
    };
    outcome values = gather(LITERAL("\1\11\0\0\0\21\0\0\17\0" FCGI_MPXS_CONNS));

    for (size_t i = 0; i < ODOH_COUNT(cases); i++) {
        assert_bytes(gather(unit_hex(cases[i][0])).replies, unit_hex(cases[i][1]));
    }
    assert_bytes(values.replies, LITERAL("\1\12\0\0\0\22\0\0\17\1" FCGI_MPXS_CONNS "0"));
}

static odoh_bytes stream_head(void)
{
    return unit_join(unit_join(unit_hex(BEGIN "0104 0001 0025 0000"),
                               odoh_text("\014\003CONTENT_TYPEa/b\016\004REQUEST_METHODPOST")),
                     unit_hex(END_PARAMS));
}

TEST(test_a_stream_gives_each_piece_without_waiting_for_the_rest_of_its_record)
{
    odoh_bytes all =
        unit_join(stream_head(), unit_hex("0105 0001 0006 0200 616263646566 ffff" END_BODY));
    wire_reader input = wire_reader_of(unit_prefix(all, stream_head().length + 8 + 4));
    fastcgi_gatherer gatherer = {0};
    wire_writer output = {0};

    assert_int_equal(fastcgi_gather(&gatherer, &input, &output, &rules), FASTCGI_STREAM_HEAD);
    assert_int_equal(fastcgi_gather(&gatherer, &input, &output, &rules), FASTCGI_STREAM_PIECE);
    assert_bytes(gatherer.piece, odoh_text("abc"));
    assert_int_equal(fastcgi_gather(&gatherer, &input, &output, &rules), FASTCGI_STREAM_PIECE);
    assert_bytes(gatherer.piece, odoh_text("d"));
    assert_int_equal(fastcgi_gather(&gatherer, &input, &output, &rules), FASTCGI_NEEDS_MORE);
    input.input = all;
    assert_int_equal(fastcgi_gather(&gatherer, &input, &output, &rules), FASTCGI_STREAM_PIECE);
    assert_bytes(gatherer.piece, odoh_text("ef"));
    assert_int_equal(fastcgi_gather(&gatherer, &input, &output, &rules), FASTCGI_STREAM_END);
    assert_true(wire_finished(&input) && output.length == 0);
    fastcgi_gatherer_free(&gatherer);
}

TEST(test_the_rest_of_an_answered_stream_is_dropped_and_the_next_request_is_read)
{
    wire_reader input =
        wire_reader_of(unit_join(stream_head(), unit_hex(BODY BODY END_BODY REQUEST)));
    fastcgi_gatherer gatherer = {0};
    wire_writer output = {0};

    assert_int_equal(fastcgi_gather(&gatherer, &input, &output, &rules), FASTCGI_STREAM_HEAD);
    assert_int_equal(fastcgi_gather(&gatherer, &input, &output, &rules), FASTCGI_STREAM_PIECE);
    fastcgi_gatherer_answered(&gatherer);
    assert_int_equal(fastcgi_gather(&gatherer, &input, &output, &rules), FASTCGI_WHOLE);
    assert_bytes(wire_written(&gatherer.body), odoh_text("body"));
    fastcgi_gatherer_free(&gatherer);
}
