#include "unit/unit.h"

#include "https/chunked_framing.h"
#include "https/idle_socket.h"
#include "https/refused_stream.h"

TEST(a_chunked_body_ends_at_its_last_byte_however_it_is_split)
{
    odoh_bytes coded = LITERAL("5;a=b\r\n0\r\n\r\n\r\n0A\r\n0123456789\r\n0\r\nA: b\r\n\r\n");

    for (size_t split = 0; split < coded.length; split++) {
        chunked_framing framing = {0};

        chunked_framing_feed(&framing, unit_prefix(coded, split));
        assert_that(framing.state != FRAMING_ENDED, "it ended after %zu bytes", split);
        chunked_framing_feed(&framing, odoh_bytes_of(coded.data + split, coded.length - split));
        assert_that(framing.state == FRAMING_ENDED, "split at %zu, it did not end", split);
    }
}

static bool is_refused_after(const char *opening, const char *goaway_line)
{
    goaway_notice goaway = {0};
    stream_trace trace = {.goaway = &goaway};

    refused_stream_read(&trace, odoh_text(opening));
    refused_stream_read(&trace, odoh_text(goaway_line));
    return refused_stream_is_certain(NULL, &trace);
}

TEST(only_a_stream_past_the_goaways_last_is_refused)
{
    static const char *const openings[] = {"Using Stream ID: 7 (easy handle 0x1)\n",
                                           "[HTTP/2] [7] OPENED stream for https://a/\n"};

    for (size_t i = 0; i < ODOH_COUNT(openings); i++) {
        assert_true(is_refused_after(openings[i], "recveived GOAWAY, error=0, last_stream=5\n"));
        assert_true(is_refused_after(openings[i], "received GOAWAY, error=0, last_stream=5\n"));
        assert_false(is_refused_after(openings[i], "received GOAWAY, error=0, last_stream=7\n"));
    }
}

TEST(a_line_that_is_only_nearly_known_refuses_nothing)
{
    const char *opening = "[HTTP/2] [7] OPENED stream for https://a/\n";
    const char *goaway = "received GOAWAY, error=0, last_stream=5\n";

    assert_false(is_refused_after(opening, "received GOAWAY, error=0, last_stream=0x9\n"));
    assert_false(is_refused_after(opening, "received GOAWAY, error=0, last=5\n"));
    assert_false(is_refused_after("[HTTP/2] [7] [x: REFUSED_STREAM, retrying]\n", goaway));
    assert_false(is_refused_after("Stream 7 is open\n", goaway));
}

TEST(an_alert_is_told_from_a_frame_by_its_type_or_its_size)
{
    odoh_bytes ping = unit_join(unit_hex("17 0303 0022"), unit_random_bytes(34));
    odoh_bytes alert = unit_join(unit_hex("17 0303 0013"), unit_random_bytes(19));
    odoh_bytes older_alert = unit_join(unit_hex("15 0303 001a"), unit_random_bytes(26));

    assert_true(idle_socket_holds_frames(unit_join(ping, ping)));
    assert_false(idle_socket_holds_frames(unit_join(ping, alert)));
    assert_false(idle_socket_holds_frames(older_alert));
    assert_false(idle_socket_holds_frames(unit_prefix(ping, 20)));
}
