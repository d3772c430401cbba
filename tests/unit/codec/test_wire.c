#include "unit/unit.h"

TEST(test_integers_are_big_endian)
{
    odoh_bytes encoded = unit_hex("01 0203 04050607 f8090a0b0c0d0e0f");
    wire_reader reader = wire_reader_of(encoded);
    wire_writer writer = unit_writer(encoded.length);

    assert_int_equal(wire_read_u8(&reader), 0x01);
    assert_int_equal(wire_read_u16(&reader), 0x0203);
    assert_int_equal(wire_read_u32(&reader), 0x04050607);
    assert_false(wire_finished(&reader));
    assert_int_equal(wire_read_u64(&reader), 0xf8090a0b0c0d0e0f);
    assert_true(wire_finished(&reader));

    wire_write_u8(&writer, 0x01);
    wire_write_u16(&writer, 0x0203);
    wire_write_u32(&writer, 0x04050607);
    wire_write_u64(&writer, 0xf8090a0b0c0d0e0f);
    assert_bytes(wire_written(&writer), encoded);
}

TEST(test_after_an_overrun_every_read_gives_nothing)
{
    wire_reader reader = wire_reader_of(unit_hex("0005 61626364"));

    assert_int_equal(wire_read_vector16(&reader).length, 0);
    assert_int_equal(wire_read_u8(&reader), 0);
    assert_int_equal(wire_peek(&reader), -1);
    assert_int_equal(wire_remaining(&reader), 0);
    assert_int_equal(wire_read_rest(&reader).length, 0);
    assert_int_equal(wire_read_since(&reader, 0).length, 0);
    assert_false(wire_accept(&reader, "a"));
    assert_false(wire_finished(&reader));
}

TEST(test_a_huge_length_does_not_wrap)
{
    wire_reader reader = wire_reader_of(unit_hex("0102"));
    wire_writer writer = unit_writer(2);

    wire_read_u8(&reader);
    assert_int_equal(wire_read_bytes(&reader, UINT64_MAX).length, 0);
    assert_true(reader.failed);
    wire_write_u8(&writer, 1);
    assert_null(wire_reserve(&writer, SIZE_MAX));
}

TEST(test_after_an_overrun_every_write_does_nothing)
{
    wire_writer writer = unit_writer(3);

    wire_write_u16(&writer, 1);
    wire_write_u16(&writer, 2);
    wire_write_u8(&writer, 3);
    assert_int_equal(wire_status(&writer), ODOH_NO_SPACE);
    assert_bytes(wire_written(&writer), unit_hex("0001"));
    assert_null(wire_finish_text(&writer));
}

TEST(test_a_value_too_large_for_its_field_fails)
{
    wire_writer writers[] = {unit_writer(8), unit_writer(8), unit_writer(8), unit_writer(8),
                             unit_writer(300)};

    wire_write_u8(&writers[0], 1 << 8);
    wire_write_u16(&writers[1], 1 << 16);
    wire_write_u32(&writers[2], UINT64_C(1) << 32);
    wire_write_varint(&writers[3], UINT64_C(1) << 62);
    wire_write_vector8(&writers[4], unit_random_bytes(256));
    for (size_t i = 0; i < ODOH_COUNT(writers); i++) {
        assert_that(writers[i].failed, "writer %zu", i);
    }
}

TEST(test_an_open_vector_holds_65535_bytes)
{
    for (size_t length = 65535; length <= 65536; length++) {
        wire_writer writer = unit_writer(2 + length);
        size_t begun = wire_begin_vector16(&writer);

        wire_write_zeros(&writer, length);
        wire_end_vector16(&writer, begun);
        assert_int_equal(writer.failed, length > 65535);
        assert_true(writer.failed || (writer.data[0] == 0xff && writer.data[1] == 0xff));
    }
}

/* RFC 9000, appendix A.1, and the edges of each width. */
TEST(test_varints_are_written_in_their_shortest_form)
{
    static const struct {
        const char *hex;
        uint64_t value;
    } cases[] = {
        {"c2197c5eff14e88c", 151288809941952652},
        {"9d7f3e7d", 494878333},
        {"7bbd", 15293},
        {"25", 37},
        {"3f", 63},
        {"4040", 64},
        {"7fff", 16383},
        {"80004000", 16384},
        {"bfffffff", (1 << 30) - 1},
        {"c000000040000000", 1 << 30},
    };
    wire_reader longer = wire_reader_of(unit_hex("4025"));

    assert_int_equal(wire_read_varint(&longer), 37);
    for (size_t i = 0; i < ODOH_COUNT(cases); i++) {
        odoh_bytes encoded = unit_hex(cases[i].hex);
        wire_reader whole = wire_reader_of(encoded);
        wire_reader cut = wire_reader_of(unit_prefix(encoded, encoded.length - 1));
        wire_writer writer = unit_writer(8);

        assert_int_equal(wire_read_varint(&whole), cases[i].value);
        assert_true(wire_finished(&whole));
        assert_true(wire_read_varint(&cut) == 0 && cut.failed);
        wire_write_varint(&writer, cases[i].value);
        assert_bytes(wire_written(&writer), encoded);
    }
}

static bool is_decimal(const char *text, uint64_t maximum)
{
    wire_reader reader = wire_reader_of(odoh_text(text));

    wire_read_decimal(&reader, maximum);
    return wire_finished(&reader);
}

TEST(test_decimals_stop_at_their_maximum)
{
    assert_true(is_decimal("65535", 65535) && is_decimal("0", 0) && is_decimal("007", 7));
    assert_true(is_decimal("18446744073709551615", UINT64_MAX));
    assert_false(is_decimal("18446744073709551616", UINT64_MAX));
    assert_false(is_decimal("65536", 65535) || is_decimal("8", 7));
    assert_false(is_decimal("", 9) || is_decimal("-1", 9) || is_decimal("+1", 9));
}

TEST(test_random_numbers_survive_as_decimals_and_varints)
{
    for (size_t i = 0; i < 2000; i++) {
        uint64_t value = unit_random(UINT64_MAX) >> unit_random(64);
        wire_writer writer = unit_writer(28);

        wire_write_varint(&writer, value >> 2);
        wire_write_decimal(&writer, value);
        wire_reader reader = wire_reader_of(wire_written(&writer));

        assert_int_equal(wire_read_varint(&reader), value >> 2);
        assert_int_equal(wire_read_decimal(&reader, UINT64_MAX), value);
        assert_true(wire_finished(&reader));
    }
}

TEST(test_a_zero_byte_is_not_a_delimiter)
{
    wire_reader reader = wire_reader_of(LITERAL("a\0b,c"));

    assert_bytes(wire_read_until(&reader, ";,"), LITERAL("a\0b"));
    assert_false(wire_accept(&reader, ",cd"));
    assert_true(wire_accept(&reader, ","));
    assert_text(wire_read_until(&reader, ","), "c");
    assert_true(wire_finished(&reader));
}

TEST(test_text_needs_room_for_its_terminator)
{
    wire_writer tight = unit_writer(3);
    wire_writer enough = unit_writer(4);

    wire_write_text(&tight, "abc");
    wire_write_text(&enough, "abc");
    assert_null(wire_finish_text(&tight));
    assert_string_equal(wire_finish_text(&enough), "abc");
    assert_int_equal(enough.length, 3);
}
