#include "unit/vectors.h"

#include "codec/ohttp.h"

#define PUBLIC_KEY "31e1f05a740102115220e9af918f738674aec95f54db6e04eb705aae8e798155"

typedef struct {
    hpke_key_pair pair;
    ohttp_config config;
    ohttp_exchange client;
    ohttp_exchange gateway;
    odoh_bytes request; /* both sealed */
    odoh_bytes response;
} conversation;

static odoh_status open_request(conversation *talk, odoh_bytes sealed, odoh_bytes expected)
{
    wire_writer opened = unit_writer(sealed.length);
    odoh_status status =
        ohttp_open_request(&opened, &talk->gateway, &talk->config, &talk->pair, sealed);

    assert_true(status != ODOH_OK || odoh_equal(wire_written(&opened), expected));
    return status;
}

static odoh_status open_response(const conversation *talk, odoh_bytes sealed, odoh_bytes expected)
{
    wire_writer opened = unit_writer(sealed.length);
    odoh_status status = ohttp_open_response(&opened, &talk->client, sealed);

    assert_true(status != ODOH_OK || odoh_equal(wire_written(&opened), expected));
    return status;
}

static void converse(conversation *talk, const hpke_key_pair *ephemeral, odoh_bytes request,
                     odoh_bytes response, const uint8_t *entropy)
{
    wire_writer output = unit_writer(request.length + OHTTP_MAX_OVERHEAD);

    assert_ok(ohttp_seal_request(&output, &talk->client, &talk->config, request, ephemeral));
    talk->request = wire_written(&output);
    assert_ok(open_request(talk, talk->request, request));
    output = unit_writer(response.length + OHTTP_MAX_OVERHEAD);
    assert_ok(ohttp_seal_response(&output, &talk->gateway, response, entropy));
    talk->response = wire_written(&output);
    assert_ok(open_response(talk, talk->response, response));
}

static conversation random_conversation(hpke_suite suite, odoh_bytes request, odoh_bytes response)
{
    conversation talk = {.pair = unit_key_pair(suite.kem)};
    hpke_key_pair ephemeral = unit_key_pair(suite.kem);

    assert_ok(ohttp_config_init(&talk.config, 7, &suite, 1, hpke_public_key(&talk.pair)));
    converse(&talk, &ephemeral, request, response, unit_random_bytes(OHTTP_ENTROPY).data);
    return talk;
}

TEST(test_rfc9458_vector)
{
    const json_t *vector = vectors_json("ohttp-rfc9458.json");
    const hpke_kem *kem = hpke_kem_find(HPKE_X25519);
    odoh_bytes response = vectors_hex(vector, "encapsulated_response");
    wire_writer config = unit_writer(OHTTP_MAX_CONFIG);
    hpke_key_pair ephemeral;
    conversation talk;

    assert_ok(hpke_key_pair_import(&talk.pair, kem, vectors_hex(vector, "gateway_secret_key")));
    assert_ok(hpke_key_pair_import(&ephemeral, kem, vectors_hex(vector, "ephemeral_secret_key")));
    assert_ok(ohttp_read_config(&talk.config, vectors_hex(vector, "key_config")));
    ohttp_write_config(&config, &talk.config);
    assert_bytes(wire_written(&config), vectors_hex(vector, "key_config"));

    /* A response begins with its nonce. */
    converse(&talk, &ephemeral, vectors_hex(vector, "request"), vectors_hex(vector, "response"),
             response.data);
    assert_bytes(talk.request, vectors_hex(vector, "encapsulated_request"));
    assert_bytes(odoh_bytes_of(talk.gateway.secret, 16), vectors_hex(vector, "exported_secret"));
    assert_bytes(talk.response, response);
}

TEST(test_every_suite_carries_a_request_and_its_response)
{
    for (size_t i = 0; i < UNIT_SUITES; i++) {
        conversation talk =
            random_conversation(unit_suite(i), unit_random_bytes(i * 7), unit_random_bytes(i * i));
        uint8_t key_id;

        assert_ok(ohttp_request_key_id(&key_id, talk.request));
        assert_int_equal(key_id, 7);
    }
}

TEST(test_every_truncation_and_changed_bit_is_refused)
{
    odoh_bytes text = odoh_text("message");
    conversation talk = random_conversation(hpke_default_suite(), text, text);
    uint8_t key_id;

    for (size_t length = 0; length < talk.request.length; length++) {
        odoh_bytes cut = unit_prefix(talk.request, length);
        odoh_status status = open_request(&talk, cut, text);

        assert_true(status == ODOH_MALFORMED || status == ODOH_DECRYPT_FAILED);
        assert_int_equal(ohttp_request_key_id(&key_id, cut) == ODOH_OK, length >= 7);
    }
    for (size_t bit = 0; bit < 8 * talk.request.length; bit++) {
        odoh_status status = open_request(&talk, unit_flip_bit(talk.request, bit), text);

        assert_int_equal(status, bit / 8 < 7 ? ODOH_UNKNOWN_KEY : ODOH_DECRYPT_FAILED);
    }
    for (size_t length = 0; length < talk.response.length; length++) {
        assert_int_not_equal(open_response(&talk, unit_prefix(talk.response, length), text),
                             ODOH_OK);
    }
    for (size_t bit = 0; bit < 8 * talk.response.length; bit++) {
        assert_int_equal(open_response(&talk, unit_flip_bit(talk.response, bit), text),
                         ODOH_DECRYPT_FAILED);
    }
}

TEST(test_a_gateway_takes_the_suites_that_it_lists_and_no_other)
{
    odoh_bytes text = odoh_text("message");
    conversation talk = random_conversation(unit_suite(2), text, text);
    const hpke_suite suites[] = {unit_suite(0), unit_suite(1), unit_suite(2)};

    assert_ok(ohttp_config_init(&talk.config, 7, suites, 3, hpke_public_key(&talk.pair)));
    assert_ok(open_request(&talk, talk.request, text));
    assert_ok(ohttp_config_init(&talk.config, 7, suites, 2, hpke_public_key(&talk.pair)));
    assert_int_equal(open_request(&talk, talk.request, text), ODOH_UNKNOWN_KEY);
}

TEST(test_a_small_output_is_reported_and_holds_no_plaintext)
{
    odoh_bytes text = odoh_text("a private message");
    conversation talk = random_conversation(hpke_default_suite(), text, text);

    for (size_t room = 0; room < talk.response.length; room++) {
        wire_writer output = wire_writer_of(unit_copy(unit_random_bytes(room)), room);

        assert_int_equal(ohttp_seal_response(&output, &talk.gateway, text, talk.response.data),
                         ODOH_NO_SPACE);
        assert_null(memmem(output.data, room, "private", 7));
    }
}

TEST(test_the_largest_config_fits_its_stated_size)
{
    hpke_suite suites[OHTTP_MAX_SUITES + 1];
    hpke_key_pair pair = unit_key_pair(hpke_kem_find(HPKE_P521));
    wire_writer keys = unit_writer(OHTTP_MAX_CONFIG);
    ohttp_config config;

    for (size_t i = 0; i < ODOH_COUNT(suites); i++) {
        suites[i] = unit_suite(UNIT_SUITES - 1 - i % OHTTP_MAX_SUITES); /* the last is a repeat */
    }
    assert_ok(ohttp_config_init(&config, 1, suites, ODOH_COUNT(suites), hpke_public_key(&pair)));
    ohttp_write_keys(&keys, &config);
    assert_int_equal(keys.length, 176);
    assert_int_equal(keys.length - pair.kem->public_length + HPKE_MAX_PUBLIC_KEY, OHTTP_MAX_CONFIG);
    for (size_t length = 0; length < keys.length; length++) {
        assert_int_equal(ohttp_read_keys(&config, unit_prefix(wire_written(&keys), length)),
                         ODOH_MALFORMED);
    }
    assert_ok(ohttp_read_keys(&config, wire_written(&keys)));
    assert_int_equal(config.suite_count, OHTTP_MAX_SUITES);
}

TEST(test_unknown_algorithms_in_a_key_list_are_passed_over)
{
    ohttp_config config;

    assert_ok(ohttp_read_keys(&config, unit_hex("0005 01 0099 aabb"
                                                "002d 02 0020" PUBLIC_KEY "0008 00010099 00010003"
                                                "0029 03 0020" PUBLIC_KEY "0004 00010001")));
    assert_true(config.key_id == 2 && config.suite_count == 1);
    assert_int_equal(config.schedules[0].suite.aead->id, HPKE_CHACHA20_POLY1305);
    assert_int_equal(ohttp_read_keys(&config, unit_hex("0029 03 0020" PUBLIC_KEY "0004 00990001")),
                     ODOH_UNSUPPORTED);
}

TEST(test_one_malformed_config_spoils_a_key_list)
{
    ohttp_config config;

    assert_int_equal(ohttp_read_keys(&config, unit_hex("0029 01 0020" PUBLIC_KEY "0004 00010001"
                                                       "0027 02 0020" PUBLIC_KEY "0002 0001")),
                     ODOH_MALFORMED);
}
