#include "unit/vectors.h"

#include "codec/svcb.h"
#include "codec/text.h"

enum {
    VECTORS = 20
};

static odoh_bytes scanned(odoh_bytes text)
{
    wire_writer data = unit_writer(2000);

    assert_that(svcb_scan(&data, text, SVCB_DEFAULT_NUMBERS) == ODOH_OK, "%.*s", (int)text.length,
                (const char *)text.data);
    return unit_prefix(wire_written(&data), data.length);
}

static odoh_bytes printed(odoh_bytes data, svcb_numbers numbers, svcb_spelling spelling)
{
    wire_writer text = unit_writer(4000);
    svcb_record record;

    assert_ok(svcb_parse(&record, data, numbers));
    svcb_write_text(&text, &record, numbers, spelling);
    return wire_written(&text);
}

/* What follows the type of the record vNN, without comments. */
static odoh_bytes zone_data(const char *file, int number)
{
    const char *line =
        strstr((const char *)vectors_text(file).data, unit_format("\nv%02d\t", number));
    wire_reader reader = wire_reader_of(odoh_text(line));
    wire_writer data = unit_writer(2000);
    bool open = false;

    assert_non_null(line);
    for (int field = 0; field < 2; field++) {
        wire_read_until(&reader, "\t");
        wire_accept(&reader, "\t");
    }
    do {
        odoh_bytes part = wire_read_until(&reader, ";\n");

        open = (open || memmem(part.data, part.length, "(", 1)) &&
               !memmem(part.data, part.length, ")", 1);
        wire_write_bytes(&data, part);
        wire_write_text(&data, " ");
        wire_read_until(&reader, "\n");
    } while (open && wire_accept(&reader, "\n"));
    return wire_written(&data);
}

static odoh_bytes generic_data(odoh_bytes text)
{
    wire_reader reader = wire_reader_of(text);

    wire_read_until(&reader, "(");
    wire_accept(&reader, "(");
    odoh_bytes digits = wire_read_until(&reader, ")");

    return unit_hex(unit_format("%.*s", (int)digits.length, (const char *)digits.data));
}

TEST(test_vectors_agree_in_both_directions)
{
    for (int number = 1; number <= VECTORS; number++) {
        odoh_bytes data = generic_data(zone_data("svcb-wf.zone", number));

        assert_bytes(scanned(zone_data("svcb-pf.zone", number)), data);
        assert_bytes(scanned(printed(data, SVCB_DEFAULT_NUMBERS, SVCB_NAMED)), data);
    }
}

TEST(test_oblivious_parameters_have_their_numbers_in_either_spelling)
{
    odoh_bytes data =
        scanned(odoh_text("1 . odohkey=\\001 oblivious-gateway=a,bc odohconfig=\\000 "
                          "ohttp dohpath=/q{?dns} mandatory=oblivious-gateway,ohttp"));

    assert_bytes(data,
                 unit_hex("0001 00  0000 0004 0008 ff00  0007 0008 2f717b3f646e737d  0008 0000"
                          "8001 0001 00  ff00 0005 0161 026263  ff01 0001 01"));
    assert_text(printed(data, SVCB_DEFAULT_NUMBERS, SVCB_NAMED),
                "1 . mandatory=ohttp,oblivious-gateway dohpath=\"/q{?dns}\" ohttp "
                "odohconfig=\"\\000\" oblivious-gateway=\"a,bc\" odohkey=\"\\001\"");
    assert_text(printed(data, SVCB_DEFAULT_NUMBERS, SVCB_PORTABLE),
                "1 . mandatory=key8,key65280 key7=\"/q{?dns}\" key8 key32769=\"\\000\" "
                "key65280=\"\\001a\\002bc\" key65281=\"\\001\"");
    assert_bytes(scanned(printed(data, SVCB_DEFAULT_NUMBERS, SVCB_PORTABLE)), data);
}

TEST(test_private_key_numbers_can_be_moved)
{
    odoh_bytes data = unit_hex("0001 00  ff00 0001 09  ff10 0002 0161");

    assert_text(printed(data, (svcb_numbers){0xff10, 0xff11}, SVCB_NAMED),
                "1 . key65280=\"\\009\" oblivious-gateway=\"a\"");
}

TEST(test_every_byte_survives_escaping)
{
    for (unsigned byte = 0; byte <= UINT8_MAX; byte++) {
        odoh_bytes data = unit_hex(unit_format(
            "0001 01%02x00  0300 0001 %02x  ff00 0004 01%02x 01%02x", byte, byte, byte, byte));

        for (svcb_spelling spelling = SVCB_NAMED; spelling <= SVCB_PORTABLE; spelling++) {
            odoh_bytes text = printed(data, SVCB_DEFAULT_NUMBERS, spelling);

            assert_true(text_made_of(text, " \"\\-._~:/?#[]@!&'*+,={}%"));
            assert_bytes(scanned(text), data);
        }
    }
}

/* The first ten are the failures of RFC 9460, appendix D.3. */
static const char *const bad_texts[] = {
    "1 foo.example.com. key123=abc key123=def",
    "1 foo.example.com. mandatory",
    "1 foo.example.com. alpn",
    "1 foo.example.com. port",
    "1 foo.example.com. ipv4hint",
    "1 foo.example.com. ipv6hint",
    "1 foo.example.com. no-default-alpn=abc",
    "1 foo.example.com. mandatory=key123",
    "1 foo.example.com. mandatory=mandatory",
    "1 foo.example.com. mandatory=key123,key123 key123=abc",
    "1 . ohttp=1",
    "1 . key8=1",
    "1 . oblivious-gateway",
    "1 . oblivious-gateway=a,",
    "1 . alpn=a\\\\b",
    "1 . no-default-alpn",
    "1 . port=65536",
    "1 . port=1,2",
    "1 . ipv4hint=1.2.3",
    "1 . ipv4hint=1.2.3.4\\000",
    "1 . key65536",
    "1 . key0100",
    "1 . key9=\\256",
    "1 . key9=\\25",
    "1 . key9=\"open",
    "1 . key9=\"a\"b",
    "1 . unheard-of=1",
    "0 a. port=1",
    "65536 .",
    "1 a..b",
    "1",
};

TEST(test_bad_text_is_malformed)
{
    for (size_t i = 0; i < ODOH_COUNT(bad_texts); i++) {
        wire_writer data = unit_writer(200);

        assert_that(svcb_scan(&data, odoh_text(bad_texts[i]), SVCB_DEFAULT_NUMBERS) ==
                        ODOH_MALFORMED,
                    "%s", bad_texts[i]);
    }
}

static const char *const bad_data[] = {
    "0001",                                  /* no target */
    "0001 c00c",                             /* a compressed one */
    "0001 00 0003 0002 0035 0003 0002 0035", /* a repeated key */
    "0001 00 0008 0000 0003 0002 0035",      /* out of order */
    "0001 00 0003 0003 0035",                /* cut short */
    "0001 00 0003 0001 35",
    "0001 00 0004 0005 c000020101",
    "0001 00 0008 0001 00",
    "0001 00 0000 0004 0003 0001",
    "0001 00 0001 0001 00",
    "0001 00 ff00 0000",
    "0001 00 ff00 0003 016162", /* gateways that do not fill the value exactly */
};

TEST(test_bad_wire_form_is_malformed)
{
    for (size_t i = 0; i < ODOH_COUNT(bad_data); i++) {
        svcb_record record;

        assert_that(svcb_parse(&record, unit_hex(bad_data[i]), SVCB_DEFAULT_NUMBERS) ==
                        ODOH_MALFORMED,
                    "%s", bad_data[i]);
    }
}

TEST(test_missing_mandatory_key_is_well_formed_but_inconsistent)
{
    svcb_record record;

    assert_ok(svcb_parse(&record, unit_hex("0001 00 0000 0002 0008"), SVCB_DEFAULT_NUMBERS));
    assert_false(svcb_params_are_consistent(record.params));
}

TEST(test_parameters_of_an_alias_are_ignored)
{
    assert_text(printed(unit_hex("0000 016100 0003 00"), SVCB_DEFAULT_NUMBERS, SVCB_NAMED), "0 a.");
}

TEST(test_names_stop_at_the_limits_of_dns)
{
    const char *longest = unit_format("%063d.%063d.%063d.%061d", 0, 0, 0, 0);
    wire_writer name = unit_writer(1000);

    assert_ok(svcb_scan_name(&name, odoh_text(longest)));
    assert_int_equal(name.length, SVCB_MAX_NAME);
    assert_int_equal(svcb_scan_name(&name, odoh_text(unit_format("%s0", longest))), ODOH_MALFORMED);
    assert_int_equal(svcb_scan_name(&name, odoh_text(unit_format("%064d", 0))), ODOH_MALFORMED);
}
