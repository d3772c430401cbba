#include "odoh.h"

#include "api/handles.h"
#include "api/message_stream.h"
#include "unit/unit.h"

static odoh_server *server;
static odoh_client *client;

static void set_up(void)
{
    if (!server) {
        assert_ok(odoh_server_new(&server, ODOH_HTTP, NULL, 0,
                                  hpke_hybrid_missing() ? 0 : ODOH_POST_QUANTUM));
        odoh_data keys = odoh_server_keys(server);

        assert_ok(odoh_client_new(&client, ODOH_HTTP, keys.data, keys.length, 0));
    }
}

static odoh_bytes copy_of(odoh_data data)
{
    return unit_join(odoh_bytes_of(data.data, data.length), ODOH_NO_BYTES);
}

/* What a stream has read: its parts as text, and apart from them its content. */
typedef struct {
    wire_writer parts, content;
    odoh_status status;
    bool ended;
} transcript;

static void drain(odoh_stream *stream, transcript *read)
{
    odoh_http message;
    odoh_part part;

    while (!read->ended && (read->status = odoh_stream_read(stream, &part, &message)) == ODOH_OK &&
           part != ODOH_PART_NONE) {
        read->ended = part == ODOH_PART_END;
        wire_write_bytes(&read->content,
                         odoh_bytes_of(message.content.data, message.content.length));
        if (part == ODOH_PART_HEAD || part == ODOH_PART_INFORMATIONAL) {
            wire_write_text(&read->parts, message.path ? unit_format("[%s]", message.path)
                                                       : unit_format("[%d]", message.status));
        }
        for (size_t i = 0; i < message.field_count; i++) {
            wire_write_text(&read->parts,
                            unit_format("%s=%s;", message.fields[i].name, message.fields[i].value));
        }
    }
}

static transcript read_all(odoh_stream *stream, odoh_bytes sealed, size_t most)
{
    transcript read = {.parts = unit_writer(200), .content = unit_writer(sealed.length + 1)};

    for (wire_reader rest = wire_reader_of(sealed);
         wire_remaining(&rest) > 0 && read.status == ODOH_OK;) {
        size_t size = 1 + unit_random(most);
        odoh_bytes piece =
            wire_read_bytes(&rest, size < wire_remaining(&rest) ? size : wire_remaining(&rest));

        assert_ok(odoh_stream_feed(stream, piece.data, piece.length));
        drain(stream, &read);
        assert_false(read.ended);
    }
    odoh_stream_feed_end(stream);
    drain(stream, &read);
    return read;
}

static transcript gateway_reads(odoh_bytes sealed, size_t most)
{
    odoh_stream *gateway;

    assert_ok(odoh_stream_of_server(&gateway, server));
    transcript read = read_all(gateway, sealed, most);

    odoh_stream_free(gateway);
    return read;
}

enum {
    PIECES = 4
};

/* The start with the head, two chunks of content, and the end. */
static odoh_bytes write_message(odoh_stream *stream, odoh_bytes content, odoh_bytes *pieces)
{
    const odoh_field field = {"A", "b"};
    odoh_http head = {.path = "/p", .status = 200, .fields = &field, .field_count = 1};
    size_t half = content.length / 2;
    odoh_data sealed;

    assert_ok(odoh_stream_write_head(stream, &head, &sealed));
    pieces[0] = copy_of(sealed);
    assert_ok(odoh_stream_write(stream, content.data, half, &sealed));
    pieces[1] = copy_of(sealed);
    assert_ok(odoh_stream_write(stream, content.data + half, content.length - half, &sealed));
    pieces[2] = copy_of(sealed);
    assert_ok(odoh_stream_write_end(stream, &sealed));
    pieces[3] = copy_of(sealed);
    assert_int_equal(odoh_stream_write(stream, "x", 1, &sealed), ODOH_WRONG_CALL);
    return unit_join(unit_join(pieces[0], pieces[1]), unit_join(pieces[2], pieces[3]));
}

TEST(messages_pass_both_ways_however_they_are_cut)
{
    static const size_t cases[][2] = {{1, 1}, {500, 1}, {32766, 50}, {200000, 70000}};

    set_up();
    for (size_t i = 0; i < ODOH_COUNT(cases); i++) {
        odoh_bytes content = unit_random_bytes(cases[i][0]), pieces[PIECES];
        odoh_stream *asking, *answering;
        odoh_data sealed;

        assert_ok(odoh_stream_of_client(&asking, client));
        assert_ok(odoh_stream_of_server(&answering, server));
        assert_int_equal(odoh_stream_write_head(answering, &(odoh_http){.status = 200}, &sealed),
                         ODOH_WRONG_CALL);
        transcript read = read_all(answering, write_message(asking, content, pieces), cases[i][1]);

        assert_true(read.ended);
        assert_text(wire_written(&read.parts), "[/p]a=b;");
        assert_bytes(wire_written(&read.content), content);
        assert_ok(odoh_stream_write_head(answering, &(odoh_http){.status = 103}, &sealed));
        odoh_bytes early = copy_of(sealed);

        read = read_all(asking, unit_join(early, write_message(answering, content, pieces)),
                        cases[i][1]);
        assert_true(read.ended);
        assert_text(wire_written(&read.parts), "[103][200]a=b;");
        assert_bytes(wire_written(&read.content), content);
        odoh_stream_free(asking);
        odoh_stream_free(answering);
    }
}

TEST(a_cut_reordered_repeated_or_forged_request_never_ends)
{
    static const char *const orders[] = {"0213", "013", "01123", "01233", "0312", "03"};
    odoh_bytes pieces[PIECES];
    odoh_stream *asking;

    set_up();
    assert_ok(odoh_stream_of_client(&asking, client));
    odoh_bytes whole = write_message(asking, LITERAL("content"), pieces);

    odoh_stream_free(asking);
    assert_true(gateway_reads(whole, 1000).ended);
    for (size_t at = 0; at<whole.length; at += at> 50 && at + 150 < whole.length ? 41 : 1) {
        transcript cut = gateway_reads(unit_prefix(whole, at), 1000);
        transcript forged = gateway_reads(unit_flip_bit(whole, 8 * at + 3), 1000);

        assert_that(!cut.ended && cut.status != ODOH_OK, "cut at %zu", at);
        assert_that(!forged.ended && forged.status != ODOH_OK, "forged at %zu", at);
    }
    for (size_t i = 0; i < ODOH_COUNT(orders); i++) {
        odoh_bytes mixed = ODOH_NO_BYTES;

        for (const char *piece = orders[i]; *piece; piece++) {
            mixed = unit_join(mixed, pieces[*piece - '0']);
        }
        assert_int_equal(gateway_reads(mixed, 1000).status, ODOH_DECRYPT_FAILED);
    }
}

static transcript gateway_reads_whole(const bhttp_message *request)
{
    message_stream stream;

    set_up();
    assert_ok(message_stream_of_client(&stream, &client->ohttp));
    assert_ok(message_stream_write_whole(&stream, request));
    transcript read = gateway_reads(message_stream_output(&stream), 3000);

    message_stream_free(&stream);
    return read;
}

TEST(either_framing_is_read_with_its_trailers_and_padding)
{
    bhttp_message request = {.method = LITERAL("GET"),
                             .path = LITERAL("/"),
                             .content = LITERAL("content"),
                             .trailers = LITERAL("\1T\1v"),
                             .padding = 40000};

    for (int framing = 0; framing < 2; framing++) {
        request.indeterminate_length = framing;
        transcript read = gateway_reads_whole(&request);

        assert_true(read.ended);
        assert_text(wire_written(&read.parts), "[/]t=v;");
        assert_text(wire_written(&read.content), "content");
    }
}

TEST(a_head_or_trailers_past_the_limit_are_refused)
{
    wire_writer fields = unit_writer(BHTTP_MAX_HEAD + 4);

    while (fields.length < fields.capacity) {
        bhttp_write_field(&fields, LITERAL("a"), LITERAL("b"));
    }
    for (int kind = 0; kind < 4; kind++) {
        bhttp_message request = {.method = LITERAL("GET"), .indeterminate_length = kind % 2};

        *(kind < 2 ? &request.headers : &request.trailers) = wire_written(&fields);
        assert_int_equal(gateway_reads_whole(&request).status, ODOH_NO_SPACE);
    }
}
