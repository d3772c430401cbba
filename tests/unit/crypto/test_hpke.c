#include "unit/vectors.h"

typedef struct {
    hpke_context sender;
    hpke_context receiver;
} contexts;

static contexts set_up(hpke_suite suite, odoh_bytes info, const hpke_key_pair *ephemeral,
                       const hpke_key_pair *receiver)
{
    hpke_schedule schedule;
    contexts both;

    hpke_schedule_init(&schedule, suite, info);
    assert_ok(hpke_setup_sender(&both.sender, &schedule, ephemeral, hpke_public_key(receiver)));
    assert_ok(hpke_setup_receiver(&both.receiver, &schedule, receiver, hpke_public_key(ephemeral)));
    return both;
}

static hpke_key_pair derive(const hpke_kem *kem, odoh_bytes material)
{
    hpke_key_pair pair;

    hpke_key_pair_derive(&pair, kem, material);
    return pair;
}

static odoh_bytes seal(hpke_context *context, odoh_bytes aad, odoh_bytes plaintext)
{
    uint8_t *data = unit_copy(unit_join(plaintext, unit_random_bytes(HPKE_TAG)));

    hpke_seal(context, aad, data, plaintext.length);
    return odoh_bytes_of(data, plaintext.length + HPKE_TAG);
}

static void check_message(contexts *both, odoh_bytes aad, odoh_bytes plaintext, odoh_bytes sealed)
{
    uint8_t *opened = unit_writer(plaintext.length).data;

    assert_bytes(seal(&both->sender, aad, plaintext), sealed);
    assert_ok(hpke_open(&both->receiver, aad, sealed, opened));
    assert_bytes(odoh_bytes_of(opened, plaintext.length), plaintext);
}

static void check_export(const contexts *both, odoh_bytes label, odoh_bytes expected)
{
    uint8_t *exported = unit_writer(expected.length).data;

    hpke_export(&both->sender, label, exported, expected.length);
    assert_bytes(odoh_bytes_of(exported, expected.length), expected);
    hpke_export(&both->receiver, label, exported, expected.length);
    assert_bytes(odoh_bytes_of(exported, expected.length), expected);
}

/* RFC 9180, appendix A.1.1. */
TEST(test_default_suite_gives_the_known_answer)
{
    hpke_suite suite = hpke_default_suite();
    hpke_key_pair ephemeral = derive(
        suite.kem, unit_hex("7268600d403fce431561aef583ee1613527cff655c1343f29812e66706df3234"));
    hpke_key_pair receiver = derive(
        suite.kem, unit_hex("6db9df30aa07dd42ee5e8181afdb977e538f5e1fec8a06223f33f7013e525037"));
    contexts both = set_up(suite, odoh_text("Ode on a Grecian Urn"), &ephemeral, &receiver);

    check_message(&both, odoh_text("Count-0"), odoh_text("Beauty is truth, truth beauty"),
                  unit_hex("f938558b5d72f1a23810b4be2ab4f84331acc02fc97babc53a52ae8218a355a9"
                           "6d8770ac83d07bea87e13c512a"));
    check_export(&both, unit_hex("00"),
                 unit_hex("2e8f0b54673c7029649d4eb9d5e33bf1872cf76d623ff164ac185da9e88c21a5"));
}

static void check_field(const json_t *vector, const char *field, const uint8_t *data, size_t length)
{
    assert_bytes(odoh_bytes_of(data, length), vectors_hex(vector, field));
}

static void check_rfc_vector(const json_t *vector)
{
    hpke_suite suite = vectors_suite(vector);
    hpke_key_pair ephemeral = derive(suite.kem, vectors_hex(vector, "ikmE"));
    hpke_key_pair receiver = derive(suite.kem, vectors_hex(vector, "ikmR"));
    contexts both = set_up(suite, vectors_hex(vector, "info"), &ephemeral, &receiver);
    const json_t *messages = json_object_get(vector, "encryptions");
    const json_t *exports = json_object_get(vector, "exports");
    uint8_t secret[HPKE_MAX_HASH];
    json_t *item;
    size_t i;

    check_field(vector, "skEm", ephemeral.private_key, suite.kem->private_length);
    check_field(vector, "enc", ephemeral.public_key, suite.kem->public_length);
    check_field(vector, "skRm", receiver.private_key, suite.kem->private_length);
    check_field(vector, "pkRm", receiver.public_key, suite.kem->public_length);
    assert_ok(hpke_encap(&ephemeral, hpke_public_key(&receiver), secret));
    check_field(vector, "shared_secret", secret, suite.kem->kdf->hash_length);
    check_field(vector, "key", both.receiver.base.key, suite.aead->key_length);
    check_field(vector, "base_nonce", both.receiver.base.nonce, HPKE_NONCE);
    check_field(vector, "exporter_secret", both.receiver.exporter_secret, suite.kdf->hash_length);

    assert_true(json_array_size(messages) > 0 && json_array_size(exports) > 0);
    json_array_foreach (messages, i, item) {
        both.sender.sequence = both.receiver.sequence = vectors_number(item, "sequence_number");
        check_message(&both, vectors_hex(item, "aad"), vectors_hex(item, "pt"),
                      vectors_hex(item, "ct"));
    }
    json_array_foreach (exports, i, item) {
        check_export(&both, vectors_hex(item, "exporter_context"),
                     vectors_hex(item, "exported_value"));
    }
}

TEST(test_rfc9180_vectors)
{
    const json_t *vectors = vectors_json("hpke-rfc9180.json");

    assert_int_equal(json_array_size(vectors), 6);
    for (size_t i = 0; i < json_array_size(vectors); i++) {
        check_rfc_vector(json_array_get(vectors, i));
    }
}

/* The value on the next line that reads `name = value`, which must exist. */
static const char *next_value(const char **text, const char *name)
{
    const char *label = unit_format("\n%s =", name);
    const char *line = strstr(*text, label);

    assert_that(line, "the vector has no %s", name);
    const char *value = line + strlen(label);

    *text = value + strcspn(value, "\n");
    return unit_format("%.*s", (int)(*text - value), value);
}

static uint16_t next_id(const char **text, const char *name)
{
    return (uint16_t)strtoul(next_value(text, name), NULL, 10);
}

static void check_boringssl_vector(const char *text)
{
    uint16_t kem = next_id(&text, "kem_id");
    uint16_t kdf = next_id(&text, "kdf_id");
    hpke_key_pair ephemeral;
    hpke_key_pair receiver;
    hpke_suite suite;

    assert_ok(hpke_suite_find(&suite, kem, kdf, next_id(&text, "aead_id")));
    odoh_bytes info = unit_hex(next_value(&text, "info"));

    assert_ok(hpke_key_pair_import(&receiver, suite.kem, unit_hex(next_value(&text, "skRm"))));
    assert_bytes(hpke_public_key(&receiver), unit_hex(next_value(&text, "pkRm")));
    odoh_bytes enc = unit_hex(next_value(&text, "enc"));
    hpke_key_pair derived = derive(suite.kem, unit_hex(next_value(&text, "ikmR")));
    odoh_bytes seed = unit_hex(next_value(&text, "sender_seed"));

    assert_bytes(hpke_public_key(&derived), hpke_public_key(&receiver));
    /* BoringSSL's seed is the private key for X25519, and DeriveKeyPair's input for P-256. */
    if (kem == HPKE_X25519) {
        assert_ok(hpke_key_pair_import(&ephemeral, suite.kem, seed));
    } else {
        ephemeral = derive(suite.kem, seed);
    }
    assert_bytes(hpke_public_key(&ephemeral), enc);
    contexts both = set_up(suite, info, &ephemeral, &receiver);

    for (size_t i = 0; i < 257; i++) {
        odoh_bytes aad = unit_hex(next_value(&text, "aad"));
        odoh_bytes sealed = unit_hex(next_value(&text, "ct"));

        check_message(&both, aad, unit_hex(next_value(&text, "pt")), sealed);
    }
    for (size_t i = 0; i < 3; i++) {
        odoh_bytes label = unit_hex(next_value(&text, "exporter_context"));

        check_export(&both, label, unit_hex(next_value(&text, "exported_value")));
    }
}

TEST(test_boringssl_vectors_in_base_mode)
{
    const char *text = (const char *)vectors_text("hpke-boringssl.txt").data;
    size_t count = 0;

    for (; (text = strstr(text, "mode = 0\n")); text++, count++) {
        check_boringssl_vector(unit_format("%.60000s", text));
    }
    assert_int_equal(count, 6);
}

TEST(test_every_suite_opens_messages_in_order_only)
{
    for (size_t i = 0; i < UNIT_SUITES; i++) {
        hpke_suite suite = unit_suite(i);
        hpke_key_pair ephemeral = unit_key_pair(suite.kem);
        hpke_key_pair receiver = unit_key_pair(suite.kem);
        contexts both = set_up(suite, unit_random_bytes(i), &ephemeral, &receiver);
        odoh_bytes first = seal(&both.sender, ODOH_NO_BYTES, odoh_text("one"));
        odoh_bytes second = seal(&both.sender, ODOH_NO_BYTES, odoh_text("two"));
        uint8_t opened[3];

        assert_int_equal(hpke_open(&both.receiver, ODOH_NO_BYTES, second, opened),
                         ODOH_DECRYPT_FAILED);
        assert_ok(hpke_open(&both.receiver, ODOH_NO_BYTES, first, opened));
        assert_memory_equal(opened, "one", 3);
        assert_ok(hpke_open(&both.receiver, ODOH_NO_BYTES, second, opened));
        assert_memory_equal(opened, "two", 3);
    }
}

TEST(test_a_key_of_another_kem_is_refused)
{
    hpke_key_pair pair = unit_key_pair(hpke_kem_find(HPKE_P256));
    hpke_schedule schedule;
    hpke_context context;

    hpke_schedule_init(&schedule, hpke_default_suite(), ODOH_NO_BYTES);
    assert_int_equal(hpke_setup_receiver(&context, &schedule, &pair, hpke_public_key(&pair)),
                     ODOH_UNSUPPORTED);
}

TEST(test_unknown_algorithms_are_unsupported)
{
    hpke_suite suite;

    assert_int_equal(hpke_suite_find(&suite, 0x21, 1, 1), ODOH_UNSUPPORTED);
    assert_int_equal(hpke_suite_find(&suite, 0x20, 4, 1), ODOH_UNSUPPORTED);
    assert_int_equal(hpke_suite_find(&suite, 0x20, 1, 0xffff), ODOH_UNSUPPORTED);
}
