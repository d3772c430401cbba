#include "unit/keys/sample.h"

#include "base/memory.h"

static const char *formatted(const key_file *file)
{
    wire_writer text = key_file_format(file);
    const char *copy = unit_keep(memory_text(wire_written(&text)));

    memory_writer_free(&text);
    return copy;
}

static const char *refusal(odoh_bytes text)
{
    key_file file;
    failure why;

    assert_false(key_file_parse(&file, text, "keys.json", &why));
    assert_contains(why.text, "keys.json");
    assert_null(strstr(why.text, "0a0b0c")); /* a part of the state */
    return unit_format("%s", why.text);
}

TEST(test_secret_and_public_files_survive_writing_and_reading)
{
    key_file files[2] = {sample_file()};
    key_file again;
    failure why;

    files[0].chains[KEY_CHAIN_DRAFT_01].suite = unit_suite(UNIT_SUITES - 1);
    files[0].imported[files[0].imported_count++] = (key_import){{1, 2, 3}, 16, noon(30)};
    assert_true(key_chain_reseed(&files[0].chains[KEY_CHAIN_OHTTP], noon(0), &why));
    assert_true(key_file_public(&files[1], &files[0], noon(0), noon(3), &why));
    for (size_t i = 0; i < ODOH_COUNT(files); i++) {
        const char *text = formatted(&files[i]);

        assert_true(key_file_parse(&again, odoh_text(text), "keys.json", &why));
        assert_string_equal(formatted(&again), text);
        assert_int_equal(strstr(text, "0a0b0c") != NULL, again.secret);
        for (key_chain_id id = 0; id < KEY_CHAINS; id++) {
            assert_bytes(public_key_on(&again, id, 3), public_key_on(&files[0], id, 3));
        }
        key_file_free(&again);
    }
    key_file_free(&files[1]);
}

TEST(test_every_truncation_is_called_damaged)
{
    key_file file = sample_file();
    odoh_bytes text = odoh_text(formatted(&file));

    for (size_t length = 0; length < text.length - strlen("\n"); length++) {
        const char *message = refusal(unit_prefix(text, length));

        assert_contains(message, "damaged");
    }
}

TEST(test_a_changed_field_is_named)
{
    static const char *const cases[][3] = {
        {"\"format\": 1", "\"format\": 2", "upgrade"},
        {"\"secret\"", "\"other\"", "\"kind\""},
        {"1d1e1f", "1d1e1e", "\"check\""},
        {"1d1e1f", "1d1e", "\"state\""},
        {"20000", "20001", "\"check\""},
        {"86400", "86401", "\"check\""},
        {"86400", "0", "\"period_seconds\""},
        {"\"grace_periods\": 2", "\"grace_periods\": 61", "\"grace_periods\""},
        {"\"key_id\": 255", "\"key_id\": 256", "in chain ohttp"},
        {"x25519", "x448", "\"kem\""},
        {"\"draft-01\"", "\"draft-02\"", "\"draft-01\""},
        {"\"draft-01\"", "\"odoh\"", "damaged"},
    };
    key_file file = sample_file();
    const char *text = formatted(&file);

    for (size_t i = 0; i < ODOH_COUNT(cases); i++) {
        const char *found = strstr(text, cases[i][0]);

        assert_that(found, "the file has no %s", cases[i][0]);
        const char *message = refusal(odoh_text(unit_format(
            "%.*s%s%s", (int)(found - text), text, cases[i][1], found + strlen(cases[i][0]))));

        assert_contains(message, cases[i][2]);
    }
}
