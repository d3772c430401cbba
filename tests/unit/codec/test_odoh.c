/* RFC 9230, and what holds for every dialect. */
#include "unit/vectors.h"

#include "codec/odoh_envelope.h"

typedef struct {
    hpke_key_pair pair;
    odoh_config config;
    odoh_exchange client;
    odoh_exchange target;
} parties;

static const odoh_plaintext question = {{(const uint8_t *)"question", 8}, 3};
static const odoh_plaintext answer = {{(const uint8_t *)"a private answer", 16}, 5};

static parties parties_of(const odoh_dialect *dialect, hpke_suite suite, hpke_key_pair pair)
{
    parties both = {.pair = pair};

    assert_ok(odoh_config_init(&both.config, dialect, suite, hpke_public_key(&pair)));
    return both;
}

static parties default_parties(const odoh_dialect *dialect)
{
    return parties_of(dialect, hpke_default_suite(), unit_key_pair(hpke_default_suite().kem));
}

static odoh_bytes seal_query(parties *both, odoh_plaintext query)
{
    wire_writer output = unit_writer(query.dns.length + query.padding + ODOH_MAX_OVERHEAD);
    wire_writer scratch = unit_writer(output.capacity);
    hpke_key_pair ephemeral = unit_key_pair(both->pair.kem);

    assert_ok(both->config.dialect->seal_query(&output, &both->client, &scratch, &both->config,
                                               query, &ephemeral,
                                               unit_random_bytes(ODOH_ENTROPY).data));
    return wire_written(&output);
}

static odoh_status open_query(parties *both, odoh_bytes sealed)
{
    const odoh_dialect *dialect = both->config.dialect;
    wire_writer scratch = unit_writer(sealed.length);
    odoh_message message;
    odoh_status status = dialect->parse_query(&message, sealed);

    return status != ODOH_OK
               ? status
               : dialect->open_query(&both->target, &scratch, &both->config, &both->pair, &message);
}

static odoh_bytes seal_response(const parties *both, odoh_plaintext response)
{
    wire_writer output = unit_writer(response.dns.length + response.padding + ODOH_MAX_OVERHEAD);

    assert_ok(both->config.dialect->seal_response(&output, &both->target, response,
                                                  unit_random_bytes(ODOH_ENTROPY).data));
    return wire_written(&output);
}

static odoh_status open_response(odoh_plaintext *response, const parties *both, odoh_bytes sealed)
{
    wire_writer scratch = unit_writer(sealed.length);

    return both->config.dialect->open_response(response, &scratch, &both->client, sealed);
}

static odoh_bytes published(const odoh_config *config)
{
    wire_writer output = unit_writer(ODOH_MAX_CONFIGS);

    config->dialect->write_configs(&output, config);
    assert_false(output.failed);
    return wire_written(&output);
}

static void assert_plaintext(const parties *both, odoh_plaintext actual, odoh_plaintext expected)
{
    assert_bytes(actual.dns, expected.dns);
    assert_int_equal(actual.padding, both->config.dialect->has_padding ? expected.padding : 0);
}

/* The vectors leave out the client's ephemeral key, so a query can be opened but not made again. */
static void check_transaction(parties *both, const json_t *vector)
{
    odoh_plaintext query = {vectors_hex(vector, "query"),
                            vectors_number(vector, "queryPaddingLength")};
    odoh_plaintext response = {vectors_hex(vector, "response"),
                               vectors_number(vector, "responsePaddingLength")};
    odoh_bytes sealed = vectors_hex(vector, "obliviousResponse");
    const uint8_t *nonce = sealed.data + 3;
    wire_writer output = unit_writer(sealed.length);
    odoh_plaintext opened;

    assert_ok(open_query(both, vectors_hex(vector, "obliviousQuery")));
    assert_plaintext(both, both->target.query, query);
    assert_ok(odoh_rfc9230.seal_response(&output, &both->target, response, nonce));
    assert_bytes(wire_written(&output), sealed);
    both->client = both->target;
    assert_ok(open_response(&opened, both, sealed));
    assert_plaintext(both, opened, response);
}

TEST(test_odoh_go_vectors)
{
    const json_t *vector = json_array_get(vectors_json("odoh.json"), 0);
    const json_t *transactions = json_object_get(vector, "transactions");
    hpke_suite suite = vectors_suite(vector);
    hpke_key_pair pair;

    hpke_key_pair_derive(&pair, suite.kem, vectors_hex(vector, "public_key_seed"));
    parties both = parties_of(&odoh_rfc9230, suite, pair);

    assert_bytes(published(&both.config), vectors_hex(vector, "odohconfigs"));
    assert_bytes(odoh_config_key_id(&both.config), vectors_hex(vector, "key_id"));
    assert_int_equal(json_array_size(transactions), 16);
    for (size_t i = 0; i < json_array_size(transactions); i++) {
        check_transaction(&both, json_array_get(transactions, i));
    }
}

TEST(test_every_dialect_works_with_every_suite)
{
    for (size_t i = 0; i < UNIT_SUITES; i++) {
        hpke_key_pair pair = unit_key_pair(unit_suite(i).kem);

        for (const odoh_dialect *const *dialect = odoh_dialects; *dialect; dialect++) {
            parties both = parties_of(*dialect, unit_suite(i), pair);
            odoh_plaintext query = {unit_random_bytes(1 + unit_random(300)), unit_random(200)};
            odoh_plaintext response = {unit_random_bytes(1 + unit_random(999)), unit_random(500)};
            odoh_plaintext opened;
            parties client = both;

            assert_ok((*dialect)->read_configs(&client.config, published(&both.config)));
            assert_ok(open_query(&both, seal_query(&client, query)));
            assert_plaintext(&both, both.target.query, query);
            assert_ok(open_response(&opened, &client, seal_response(&both, response)));
            assert_plaintext(&both, opened, response);
        }
    }
}

TEST(test_every_truncation_and_extension_is_malformed)
{
    for (const odoh_dialect *const *dialect = odoh_dialects; *dialect; dialect++) {
        parties both = default_parties(*dialect);
        odoh_bytes query = seal_query(&both, question);
        odoh_bytes configs = published(&both.config);
        odoh_plaintext opened;
        odoh_config config;

        assert_ok(open_query(&both, query));
        odoh_bytes response = seal_response(&both, answer);

        for (size_t length = 0; length < query.length; length++) {
            assert_int_equal(open_query(&both, unit_prefix(query, length)), ODOH_MALFORMED);
        }
        for (size_t length = 0; length < response.length; length++) {
            assert_int_equal(open_response(&opened, &both, unit_prefix(response, length)),
                             ODOH_MALFORMED);
        }
        for (size_t length = 0; length < configs.length; length++) {
            assert_int_equal((*dialect)->read_configs(&config, unit_prefix(configs, length)),
                             ODOH_MALFORMED);
        }
        assert_int_equal(open_query(&both, unit_join(query, LITERAL("\0"))), ODOH_MALFORMED);
        assert_int_equal(open_response(&opened, &both, unit_join(response, LITERAL("\0"))),
                         ODOH_MALFORMED);
    }
}

/* The outer lengths are right, so these reach the code that splits off the key share. */
TEST(test_a_ciphertext_shorter_than_its_key_share_is_refused)
{
    for (const odoh_dialect *const *dialect = odoh_dialects; *dialect; dialect++) {
        parties both = default_parties(*dialect);
        odoh_message whole;

        assert_ok((*dialect)->parse_query(&whole, seal_query(&both, question)));
        for (size_t length = 0; length < whole.sealed.length; length++) {
            odoh_message cut = {whole.key_id, unit_prefix(whole.sealed, length), whole.query_id};
            wire_writer scratch = unit_writer(length);

            assert_int_equal(
                (*dialect)->open_query(&both.target, &scratch, &both.config, &both.pair, &cut),
                length < 32 + HPKE_TAG ? ODOH_MALFORMED : ODOH_DECRYPT_FAILED);
        }
    }
}

TEST(test_any_changed_bit_is_refused_and_only_a_key_id_is_unknown)
{
    for (const odoh_dialect *const *dialect = odoh_dialects; *dialect; dialect++) {
        parties both = default_parties(*dialect);
        odoh_bytes query = seal_query(&both, question);
        size_t unknown = 0;
        odoh_plaintext opened;

        assert_ok(open_query(&both, query));
        odoh_bytes response = seal_response(&both, answer);

        for (size_t bit = 0; bit < 8 * query.length; bit++) {
            odoh_status status = open_query(&both, unit_flip_bit(query, bit));

            assert_that(status != ODOH_OK, "%s query, bit %zu", (*dialect)->name, bit);
            unknown += status == ODOH_UNKNOWN_KEY;
        }
        assert_int_equal(unknown, 8 * both.config.key_id_length);
        for (size_t bit = 0; bit < 8 * response.length; bit++) {
            assert_that(open_response(&opened, &both, unit_flip_bit(response, bit)) != ODOH_OK,
                        "%s response, bit %zu", (*dialect)->name, bit);
        }
    }
}

/* The key file gives each dialect its own key. This is the harder case, in which they share one,
 * and the ciphertext is even moved into the other dialect's envelope. */
TEST(test_a_message_of_one_dialect_is_refused_under_every_other)
{
    hpke_key_pair pair = unit_key_pair(hpke_default_suite().kem);
    size_t pairs = 0;

    for (const odoh_dialect *const *from = odoh_dialects; *from; from++) {
        for (const odoh_dialect *const *to = odoh_dialects; *to; to++) {
            parties sender = parties_of(*from, hpke_default_suite(), pair);
            parties other = parties_of(*to, hpke_default_suite(), pair);
            odoh_bytes query = seal_query(&sender, question);
            wire_writer scratch = unit_writer(query.length);
            odoh_plaintext opened;
            odoh_message moved;

            assert_int_equal(open_query(&other, query) == ODOH_OK, from == to);
            assert_ok((*from)->parse_query(&moved, query));
            moved.key_id = odoh_config_key_id(&other.config);
            assert_int_equal(
                (*to)->open_query(&other.target, &scratch, &other.config, &pair, &moved),
                from == to ? ODOH_OK : ODOH_DECRYPT_FAILED);

            assert_ok(open_query(&sender, query));
            other.client = sender.client;
            other.client.dialect = *to;
            assert_int_equal(open_response(&opened, &other, seal_response(&sender, answer)) ==
                                 ODOH_OK,
                             from == to);
            pairs++;
        }
    }
    assert_int_equal(pairs, 4 * 4);
}

TEST(test_the_longest_answer_fits_and_a_longer_one_leaves_no_plaintext)
{
    assert_int_equal(odoh_rfc9230.max_answer, 65515);
    for (const odoh_dialect *const *dialect = odoh_dialects; *dialect; dialect++) {
        parties both = default_parties(*dialect);
        odoh_plaintext longest = {unit_random_bytes((*dialect)->max_answer), 0};
        odoh_plaintext longer = {unit_join(longest.dns, LITERAL("\0")), 0};
        wire_writer output = unit_writer(ODOH_MAX_MESSAGE);
        odoh_plaintext opened;

        assert_ok(open_query(&both, seal_query(&both, question)));
        assert_ok(open_response(&opened, &both, seal_response(&both, longest)));
        assert_plaintext(&both, opened, longest);
        assert_int_equal(
            (*dialect)->seal_response(&output, &both.target, longer, longest.dns.data + 99),
            ODOH_NO_SPACE);
        assert_null(memmem(output.data, output.length, longer.dns.data, 16));
    }
}

/* Why the drafts are off by default. With one key stream, equal answers seal to equal bytes. */
TEST(test_only_rfc9230_answers_a_replayed_query_under_a_fresh_key)
{
    for (const odoh_dialect *const *dialect = odoh_dialects; *dialect; dialect++) {
        parties both = default_parties(*dialect);
        odoh_bytes query = seal_query(&both, question);

        assert_ok(open_query(&both, query));
        odoh_bytes first = seal_response(&both, answer);

        assert_ok(open_query(&both, query));
        assert_int_equal(odoh_equal(first, seal_response(&both, answer)),
                         *dialect != &odoh_rfc9230);
    }
}

TEST(test_a_plaintext_needs_a_message_and_zero_padding)
{
    odoh_plaintext plaintext;

    assert_ok(odoh_read_plaintext(&plaintext, unit_hex("0001 61 0002 0000")));
    assert_int_equal(odoh_read_plaintext(&plaintext, unit_hex("0001 61 0002 0001")),
                     ODOH_MALFORMED);
    assert_int_equal(odoh_read_plaintext(&plaintext, unit_hex("0000 0002 0000")), ODOH_MALFORMED);
    assert_int_equal(odoh_read_plaintext(&plaintext, unit_hex("0001 61 0000 00")), ODOH_MALFORMED);
}

TEST(test_unknown_versions_and_suites_in_a_config_list_are_passed_over)
{
    odoh_bytes key = unit_random_bytes(32);
    odoh_bytes unknown = unit_hex("ff06 0002 abcd  0001 0009 0099 0001 0001 0001 aa");
    odoh_bytes known = unit_join(unit_hex("0001 0028 0020 0001 0003 0020"), key);
    odoh_config config;

    assert_ok(
        odoh_rfc9230.read_configs(&config, unit_join(unit_hex("003f"), unit_join(unknown, known))));
    assert_int_equal(config.schedule.suite.aead->id, HPKE_CHACHA20_POLY1305);
    assert_bytes(odoh_config_public_key(&config), key);
    assert_int_equal(odoh_rfc9230.read_configs(&config, unit_join(unit_hex("0013"), unknown)),
                     ODOH_UNSUPPORTED);
    assert_int_equal(odoh_draft_2020_09.read_configs(&config, unit_join(unit_hex("002c"), known)),
                     ODOH_UNSUPPORTED);
}

TEST(test_dialects_are_found_by_their_exact_names)
{
    assert_ptr_equal(odoh_dialect_find(odoh_text("draft-2020-09")), &odoh_draft_2020_09);
    assert_ptr_equal(odoh_dialect_find(odoh_text("draft-01")), &odoh_draft_01);
    assert_ptr_equal(odoh_dialect_find(odoh_text("obfuscated")), &odoh_obfuscated);
    assert_null(odoh_dialect_find(odoh_text("draft")));
}
