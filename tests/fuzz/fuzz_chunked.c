/* Chunked Oblivious HTTP, with its input cut at points that the input itself chooses. */
#include "fuzz/fuzz.h"

#include "api/message_stream.h"

enum {
    AS_REQUEST,  /* Binary HTTP, which the piecewise reader must take just as the whole one does */
    AS_RESPONSE, /* likewise */
    AS_SEALED,   /* what a gateway is sent: only the very request that was sealed may end */
    CHOICES,
};

static hpke_key_pair pair;
static ohttp_config config;
static const bhttp_message sample = {.method = {(const uint8_t *)"PUT", 3},
                                     .path = {(const uint8_t *)"/", 1},
                                     .informational = {(const uint8_t *)"\x40\x67\0", 3},
                                     .status = 200,
                                     .headers = {(const uint8_t *)"\1a\1b\1c\0", 7},
                                     .content = {(const uint8_t *)"content", 7},
                                     .trailers = {(const uint8_t *)"\1t\1v", 4},
                                     .padding = 2};

static bool find_key(void *context, odoh_bytes header, const ohttp_config **found,
                     const hpke_key_pair **found_pair)
{
    (void)context, (void)header;
    *found = &config;
    *found_pair = &pair;
    return true;
}

void fuzz_start(void)
{
    hpke_suite suite = hpke_default_suite();
    message_stream client;

    hpke_key_pair_derive(&pair, suite.kem, odoh_text("fuzz"));
    REQUIRE(ohttp_config_init(&config, 1, &suite, 1, hpke_public_key(&pair)) == ODOH_OK);
    for (size_t i = 0; i < 4; i++) {
        wire_writer seed = fuzz_writer(100);
        bhttp_message message = sample;

        message.indeterminate_length = i / 2;
        (i % 2 ? bhttp_write_response : bhttp_write_request)(&seed, &message, false);
        fuzz_seed_with(i % 2, wire_written(&seed));
    }
    REQUIRE(message_stream_of_client(&client, &config) == ODOH_OK &&
            message_stream_write_head(&client, &sample) == ODOH_OK &&
            message_stream_write_end(&client, sample.trailers, 0) == ODOH_OK);
    fuzz_seed_with(AS_SEALED, message_stream_output(&client));
    message_stream_free(&client);
}

static size_t next_cut(uint8_t *state, size_t left)
{
    *state = (uint8_t)(*state * 5 + 1);
    size_t size = 1 + (size_t)(*state % 2 ? *state % 4 : *state);

    return size < left ? size : left;
}

/* Each call sees a heap block that holds only what has arrived and is unread. */
static void compare_readers(odoh_bytes input, bool is_response, uint8_t cuts)
{
    bhttp_message whole, part;
    bool valid = (is_response ? bhttp_parse_response : bhttp_parse_request)(
                     &whole, fuzz_copy(input), input.length) == ODOH_OK;
    bhttp_reader reader = {.is_response = is_response};
    wire_writer content = fuzz_writer(input.length + 1);
    odoh_bytes trailers = ODOH_NO_BYTES;
    bhttp_piece piece = BHTTP_NOTHING;
    size_t heads = 0;

    for (size_t used = 0, arrived = 0; piece != BHTTP_END;) {
        bool at_end = piece == BHTTP_NOTHING && arrived == input.length;

        arrived += piece == BHTTP_NOTHING ? next_cut(&cuts, input.length - arrived) : 0;
        odoh_bytes unread = odoh_bytes_of(input.data + used, arrived - used);
        wire_reader window = wire_reader_of(odoh_bytes_of(fuzz_copy(unread), unread.length));
        odoh_status status = bhttp_read_piece(&reader, &window, at_end, &piece, &part);

        if (status != ODOH_OK) {
            REQUIRE(!valid || input.length > BHTTP_MAX_HEAD);
            return;
        }
        REQUIRE(piece != BHTTP_NOTHING || !at_end);
        REQUIRE(!valid || piece != BHTTP_HEAD ||
                (part.status == whole.status && odoh_equal(part.method, whole.method) &&
                 odoh_equal(part.scheme, whole.scheme) && odoh_equal(part.path, whole.path) &&
                 odoh_equal(part.authority, whole.authority) &&
                 odoh_equal(part.headers, whole.headers)));
        used += window.offset;
        heads += piece == BHTTP_HEAD;
        trailers = piece == BHTTP_TRAILERS ? part.trailers : trailers;
        wire_write_bytes(&content, part.content);
    }
    REQUIRE(valid && heads == 1 && odoh_equal(trailers, whole.trailers));
    REQUIRE(odoh_equal(wire_written(&content), whole.content));
}

static void read_as_gateway(odoh_bytes input, uint8_t cuts)
{
    wire_reader rest = wire_reader_of(input);
    wire_writer content = fuzz_writer(input.length + 1);
    bhttp_piece piece = BHTTP_NOTHING;
    message_stream gateway;
    bhttp_message part;

    message_stream_of_gateway(&gateway, find_key, NULL);
    while (piece != BHTTP_END && message_stream_read(&gateway, &piece, &part) == ODOH_OK) {
        wire_write_bytes(&content, part.content);
        if (piece == BHTTP_NOTHING && wire_remaining(&rest) == 0) {
            message_stream_feed_end(&gateway);
        } else if (piece == BHTTP_NOTHING) {
            odoh_bytes next = wire_read_bytes(&rest, next_cut(&cuts, wire_remaining(&rest)));

            REQUIRE(message_stream_feed(&gateway, next) == ODOH_OK);
        }
    }
    REQUIRE(piece != BHTTP_END || odoh_equal(wire_written(&content), sample.content));
    message_stream_free(&gateway);
}

void fuzz_one(odoh_bytes input)
{
    wire_reader reader = wire_reader_of(input);
    uint8_t choice = wire_read_u8(&reader);
    odoh_bytes rest = wire_read_rest(&reader);

    if (rest.length > 0 && choice % CHOICES == AS_SEALED) {
        read_as_gateway(rest, choice / CHOICES);
    } else if (rest.length > 0) {
        compare_readers(rest, choice % CHOICES == AS_RESPONSE, choice / CHOICES);
    }
}
