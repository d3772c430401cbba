#include "unit/vectors.h"

#include "codec/dialect.h"
#include "codec/ohttp.h"

static const hpke_kem *x_wing(void)
{
    if (hpke_hybrid_missing()) {
        printf("Skipped: %s\n", hpke_hybrid_missing());
        unit_skip();
    }
    return hpke_kem_find(HPKE_X_WING);
}

static hpke_key_pair ephemeral_of(odoh_bytes randomness)
{
    hpke_key_pair ephemeral = {.kem = x_wing()};

    assert_int_equal(randomness.length, ephemeral.kem->randomness_length);
    memcpy(ephemeral.randomness, randomness.data, randomness.length);
    return ephemeral;
}

static odoh_bytes decap(const hpke_key_pair *receiver, odoh_bytes enc)
{
    uint8_t *secret = unit_writer(32).data;

    assert_ok(hpke_decap(receiver, enc, secret));
    return odoh_bytes_of(secret, 32);
}

/* Gives `enc`, after checking that the receiver gets the sender's secret from it. */
static odoh_bytes encap(const hpke_key_pair *ephemeral, const hpke_key_pair *receiver)
{
    uint8_t *enc = unit_writer(HPKE_MAX_ENC).data;
    uint8_t secret[32];

    assert_ok(hpke_encap_with_enc(ephemeral, hpke_public_key(receiver), secret, enc));
    assert_bytes(decap(receiver, odoh_bytes_of(enc, HPKE_MAX_ENC)), odoh_bytes_of(secret, 32));
    return odoh_bytes_of(enc, HPKE_MAX_ENC);
}

TEST(test_the_kem_is_found_or_the_reason_is_given)
{
    const char *reason = hpke_hybrid_missing();

    assert_true((hpke_kem_find(HPKE_X_WING) == NULL) == (reason != NULL));
    assert_ptr_equal(hpke_kem_named(odoh_text("X-Wing")), hpke_kem_find(HPKE_X_WING));
    assert_null(hpke_kem_allowed(HPKE_X_WING, HPKE_CLASSICAL_ONLY));
    assert_null(hpke_kem_allowed(HPKE_X25519, HPKE_HYBRID_ONLY));
    if (reason) {
        assert_contains(reason, "OpenSSL 3.5");
    }
}

TEST(test_x_wing_vectors)
{
    const hpke_kem *kem = x_wing();
    const json_t *vectors = vectors_json("x-wing.json");
    json_t *vector;
    size_t i;

    assert_int_equal(json_array_size(vectors), 3);
    json_array_foreach (vectors, i, vector) {
        hpke_key_pair ephemeral = ephemeral_of(vectors_hex(vector, "eseed"));
        hpke_key_pair receiver;

        assert_ok(hpke_key_pair_import(&receiver, kem, vectors_hex(vector, "sk")));
        assert_bytes(hpke_public_key(&receiver), vectors_hex(vector, "pk"));
        assert_bytes(encap(&ephemeral, &receiver), vectors_hex(vector, "ct"));
        hpke_key_pair_expand(&receiver);
        assert_non_null(receiver.expanded);
        assert_bytes(decap(&receiver, vectors_hex(vector, "ct")), vectors_hex(vector, "ss"));
        hpke_key_pair_release(&receiver);
    }
}

TEST(test_hpke_pq_vector)
{
    const hpke_kem *kem = x_wing();
    const json_t *vector = json_array_get(vectors_json("hpke-x-wing.json"), 0);
    const json_t *messages = json_object_get(vector, "encryptions");
    const json_t *exports = json_object_get(vector, "exports");
    hpke_key_pair ephemeral = ephemeral_of(vectors_hex(vector, "ikmE"));
    hpke_key_pair pair;
    hpke_schedule schedule;
    hpke_context sender;
    hpke_context receiver;
    uint8_t output[HPKE_MAX_ENC];
    json_t *item;
    size_t i;

    hpke_key_pair_derive(&pair, kem, vectors_hex(vector, "ikmR"));
    assert_bytes(odoh_bytes_of(pair.private_key, kem->private_length), vectors_hex(vector, "skRm"));
    assert_bytes(hpke_public_key(&pair), vectors_hex(vector, "pkRm"));
    hpke_schedule_init(&schedule, vectors_suite(vector), vectors_hex(vector, "info"));
    assert_ok(
        hpke_setup_sender_with_enc(&sender, &schedule, &ephemeral, hpke_public_key(&pair), output));
    assert_bytes(odoh_bytes_of(output, kem->enc_length), vectors_hex(vector, "enc"));
    assert_ok(hpke_setup_receiver(&receiver, &schedule, &pair, vectors_hex(vector, "enc")));

    assert_true(json_array_size(messages) > 0 && json_array_size(exports) > 0);
    json_array_foreach (messages, i, item) {
        odoh_bytes plaintext = vectors_hex(item, "pt");

        assert_ok(hpke_open(&receiver, vectors_hex(item, "aad"), vectors_hex(item, "ct"), output));
        assert_bytes(odoh_bytes_of(output, plaintext.length), plaintext);
        hpke_seal(&sender, vectors_hex(item, "aad"), output, plaintext.length);
        assert_bytes(odoh_bytes_of(output, plaintext.length + HPKE_TAG), vectors_hex(item, "ct"));
    }
    json_array_foreach (exports, i, item) {
        odoh_bytes expected = vectors_hex(item, "exported_value");

        hpke_export(&receiver, vectors_hex(item, "exporter_context"), output, expected.length);
        assert_bytes(odoh_bytes_of(output, expected.length), expected);
    }
}

TEST(test_both_halves_of_enc_are_fresh_however_the_sender_was_made)
{
    void (*const makers[])(hpke_key_pair *, const hpke_kem *) = {hpke_ephemeral_generate,
                                                                 hpke_key_pair_generate};
    hpke_key_pair receiver = unit_key_pair(x_wing());

    for (size_t i = 0; i < ODOH_COUNT(makers); i++) {
        hpke_key_pair senders[2];

        makers[i](&senders[0], receiver.kem);
        makers[i](&senders[1], receiver.kem);
        odoh_bytes first = encap(&senders[0], &receiver);
        odoh_bytes second = encap(&senders[1], &receiver);

        assert_memory_not_equal(first.data, second.data, 1088);
        assert_memory_not_equal(first.data + 1088, second.data + 1088, 32);
    }
}

TEST(test_bad_public_keys_and_encs_are_refused)
{
    hpke_key_pair good = unit_key_pair(x_wing());
    hpke_key_pair out_of_range = good;
    hpke_key_pair low_order = good;
    uint8_t enc[HPKE_MAX_ENC] = {0};
    uint8_t secret[32];

    memset(out_of_range.public_key, 0xff, 3);
    memset(low_order.public_key + 1184, 0, 32);
    const odoh_bytes keys[] = {hpke_public_key(&out_of_range), hpke_public_key(&low_order),
                               unit_prefix(hpke_public_key(&good), 1215)};

    assert_int_equal(hpke_decap(&good, odoh_bytes_of(enc, 1120), secret), ODOH_BAD_PUBLIC_KEY);
    assert_int_equal(hpke_decap(&good, unit_random_bytes(1119), secret), ODOH_BAD_PUBLIC_KEY);
    for (size_t i = 0; i < ODOH_COUNT(keys); i++) {
        assert_int_equal(hpke_encap_with_enc(&good, keys[i], secret, enc), ODOH_BAD_PUBLIC_KEY);
    }
    assert_int_equal(hpke_encap(&good, hpke_public_key(&good), secret), ODOH_UNSUPPORTED);
}

/* The hashes and keys that make each message and config as long as it can be. */
static hpke_suite largest_suite(const hpke_kem *kem)
{
    return (hpke_suite){kem, hpke_kdf_find(HPKE_HKDF_SHA512), hpke_aead_find(HPKE_AES_256_GCM)};
}

TEST(test_every_dialect_fits_a_hybrid_exchange_in_its_constants)
{
    hpke_key_pair pair = unit_key_pair(x_wing());
    hpke_key_pair ephemeral = unit_key_pair(pair.kem);
    const uint8_t *entropy = unit_random_bytes(ODOH_ENTROPY).data;
    odoh_plaintext text = {odoh_text("?"), 0};

    for (const odoh_dialect *const *row = odoh_dialects; *row; row++) {
        wire_writer published = unit_writer(ODOH_MAX_CONFIGS);
        wire_writer query = unit_writer(1 + ODOH_MAX_OVERHEAD);
        wire_writer response = unit_writer(1 + ODOH_MAX_RESPONSE_OVERHEAD);
        wire_writer scratch = unit_writer(4096);
        odoh_exchange client;
        odoh_exchange target;
        odoh_message message;
        odoh_plaintext answer;
        odoh_config config;

        assert_ok(odoh_config_init(&config, *row, largest_suite(pair.kem), hpke_public_key(&pair)));
        (*row)->write_configs(&published, &config);
        assert_ok(odoh_choose_config(&config, *row, wire_written(&published), HPKE_HYBRID_ONLY));
        assert_ok(
            (*row)->seal_query(&query, &client, &scratch, &config, text, &ephemeral, entropy));
        assert_ok((*row)->parse_query(&message, wire_written(&query)));
        assert_ok((*row)->open_query(&target, &scratch, &config, &pair, &message));
        assert_ok((*row)->seal_response(&response, &target, text, entropy));
        assert_ok((*row)->open_response(&answer, &scratch, &client, wire_written(&response)));
        assert_text(answer.dns, "?");
    }
}

TEST(test_ohttp_fits_a_hybrid_exchange_in_its_constants)
{
    hpke_key_pair pair = unit_key_pair(x_wing());
    hpke_key_pair ephemeral = unit_key_pair(pair.kem);
    hpke_suite suite = largest_suite(pair.kem);
    wire_writer request = unit_writer(1 + OHTTP_MAX_OVERHEAD);
    wire_writer response = unit_writer(1 + OHTTP_MAX_RESPONSE_OVERHEAD);
    wire_writer opened = unit_writer(2);
    ohttp_exchange client;
    ohttp_exchange gateway;
    ohttp_config config;

    assert_ok(ohttp_config_init(&config, 1, &suite, 1, hpke_public_key(&pair)));
    assert_ok(ohttp_seal_request(&request, &client, &config, odoh_text("?"), &ephemeral));
    assert_ok(ohttp_open_request(&opened, &gateway, &config, &pair, wire_written(&request)));
    assert_ok(ohttp_seal_response(&response, &gateway, odoh_text("!"),
                                  unit_random_bytes(OHTTP_ENTROPY).data));
    assert_ok(ohttp_open_response(&opened, &client, wire_written(&response)));
    assert_text(wire_written(&opened), "?!");
}

/* Lists are written by hand, so that a build without the KEM reads them too. In `kinds`, c is a
 * classical key, h a hybrid one, and x a hybrid one that is a byte short. */
static odoh_bytes list_of(const char *kinds, bool ohttp)
{
    wire_writer list = unit_writer(4096);
    size_t whole = ohttp ? 0 : wire_begin_vector16(&list);

    for (const char *kind = kinds; *kind; kind++) {
        odoh_bytes key = unit_random_bytes(*kind == 'c' ? 32 : *kind == 'h' ? 1216 : 1215);
        odoh_bytes kem = unit_hex(*kind == 'c' ? "0020" : "647a");

        if (ohttp) {
            wire_write_vector16(&list, unit_join(unit_join(unit_hex("07"), kem),
                                                 unit_join(key, unit_hex("0004 0001 0001"))));
        } else {
            wire_write_u16(&list, 1);
            wire_write_u16(&list, 8 + key.length);
            wire_write_bytes(&list, unit_join(kem, unit_hex("0001 0001")));
            wire_write_vector16(&list, key);
        }
    }
    if (!ohttp) {
        wire_end_vector16(&list, whole);
    }
    return wire_written(&list);
}

/* The kind of key that was chosen, - for none, or ! for an error. */
static char chosen(odoh_status status, const hpke_schedule *schedule)
{
    if (status == ODOH_OK) {
        return schedule->suite.kem->is_hybrid ? 'h' : 'c';
    }
    return status == ODOH_UNSUPPORTED ? '-' : '!';
}

TEST(test_a_preference_picks_the_key_and_an_error_never_falls_back)
{
    /* For preferring the hybrid key, the classical one only, and the hybrid one only. */
    static const struct {
        const char *list, *with_kem, *without;
    } cases[] = {{"c", "cc-", "cc-"},
                 {"ch", "hch", "cc-"},
                 {"hc", "hch", "cc-"},
                 {"h", "h-h", "---"},
                 {"cx", "!c!", "cc-"}};

    for (size_t i = 0; i < ODOH_COUNT(cases); i++) {
        const char *expected = hpke_hybrid_missing() ? cases[i].without : cases[i].with_kem;
        odoh_bytes configs = list_of(cases[i].list, false);
        odoh_bytes keys = list_of(cases[i].list, true);
        odoh_config odoh;
        ohttp_config ohttp;

        for (hpke_preference want = 0; want <= HPKE_HYBRID_ONLY; want++) {
            assert_that(
                chosen(odoh_choose_config(&odoh, &odoh_rfc9230, configs, want), &odoh.schedule) ==
                        expected[want] &&
                    chosen(ohttp_choose_key(&ohttp, keys, want), ohttp.schedules) == expected[want],
                "list %s, preference %d", cases[i].list, want);
        }
        /* A program that knows only the DHKEMs must never be handed another. */
        assert_int_equal(chosen(odoh_rfc9230.read_configs(&odoh, configs), &odoh.schedule),
                         expected[HPKE_CLASSICAL_ONLY]);
        assert_int_equal(chosen(ohttp_read_keys(&ohttp, keys), ohttp.schedules),
                         expected[HPKE_CLASSICAL_ONLY]);
    }
}
