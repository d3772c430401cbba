#include "unit/unit.h"

#include "base/text_file.h"

TEST(test_every_encoding_reads_as_utf8_with_or_without_a_mark)
{
    /* A brace, U+00E9 and U+1F511. */
    static const char *const cases[][2] = {
        {"efbbbf", "7b c3a9 f09f9491"},
        {"fffe", "7b00 e900 3dd811dd"},
        {"feff", "007b 00e9 d83ddd11"},
        {"fffe0000", "7b000000 e9000000 11f50100"},
        {"0000feff", "0000007b 000000e9 0001f511"},
    };

    for (size_t i = 0; i < 2 * ODOH_COUNT(cases); i++) {
        odoh_bytes raw =
            unit_join(unit_hex(i % 2 ? cases[i / 2][0] : ""), unit_hex(cases[i / 2][1]));
        wire_writer text;
        failure why;

        assert_that(text_file_read(&text, unit_file(raw), &why), "%s", why.text);
        assert_bytes(wire_written(&text), unit_hex(cases[0][1]));
        memory_writer_free(&text);
    }
}

TEST(test_broken_utf16_is_refused_with_advice)
{
    wire_writer text;
    failure why;

    assert_false(text_file_decode(&text, unit_hex("fffe 7b00 7d"), "a.json", &why));
    assert_contains(why.text, "a.json: begins like UTF-16LE");
    assert_false(text_file_decode(&text, unit_hex("feff d83d 007b"), "a.json", &why));
    assert_contains(why.text, "save it as UTF-8");
}

TEST(test_an_endless_file_a_folder_and_a_missing_file_are_refused)
{
    wire_writer text;
    failure why;

    assert_false(text_file_read(&text, "/dev/zero", &why));
    assert_contains(why.text, "larger than the limit");
    assert_false(text_file_read(&text, "/", &why));
    assert_contains(why.text, "Is a directory");
    assert_false(text_file_read(&text, "/no\x1b[2Jfile", &why));
    assert_contains(why.text, "/no\\x1b[2Jfile: cannot open");
}
