#include "unit/unit.h"

#include "codec/dnr.h"

#define NAME "01 61 00"
#define ALPN "0001 0003 026832"
#define IPV6 "20010db8000000000000000000000001"

/* Laid out by the figures of RFC 9463, sections 4.1, 5.1 and 6.1. */
static const struct {
    dnr_carrier carrier;
    const char *addresses;
    const char *option;
} cases[] = {
    {DNR_DHCP4, "c0000201", "a2 14  0012 0005 03" NAME "04 c0000201" ALPN},
    {DNR_DHCP4, "", "a2 08  0006 0005 03" NAME},
    {DNR_DHCP6, IPV6, "0090 0020  0005 0003" NAME "0010" IPV6 ALPN},
    {DNR_DHCP6, "", "0090 0007  0005 0003" NAME},
    {DNR_RA, IPV6, "90 05  0005 00000e10 0003" NAME "0010" IPV6 "0007" ALPN},
    {DNR_RA, "", "90 02  0005 00000e10 0003" NAME "000000"},
};

static odoh_bytes option_of(dnr_carrier carrier, const dnr_instance *instance)
{
    wire_writer data = unit_writer(4000);
    wire_writer option = unit_writer(4000);

    dnr_write_data(&data, carrier, instance);
    dnr_write_option(&option, carrier, wire_written(&data));
    return data.failed || option.failed ? ODOH_NO_BYTES : wire_written(&option);
}

static odoh_status read_option(dnr_option *parsed, odoh_bytes option)
{
    wire_writer data = unit_writer(option.length);
    dnr_carrier carrier;
    odoh_status status = dnr_unwrap(&data, &carrier, option);

    return status == ODOH_OK ? dnr_parse(parsed, carrier, wire_written(&data), SVCB_DEFAULT_NUMBERS)
                             : status;
}

TEST(test_options_have_the_layout_of_the_rfc)
{
    for (size_t i = 0; i < ODOH_COUNT(cases); i++) {
        dnr_instance instance = {5, 3600, unit_hex(NAME), unit_hex(cases[i].addresses),
                                 unit_hex(*cases[i].addresses ? ALPN : "")};
        dnr_option parsed = {0};

        assert_bytes(option_of(cases[i].carrier, &instance), unit_hex(cases[i].option));
        assert_ok(read_option(&parsed, unit_hex(cases[i].option)));
        assert_true(parsed.carrier == cases[i].carrier && parsed.count == 1);
        assert_int_equal(parsed.instances[0].priority, 5);
        assert_int_equal(parsed.instances[0].lifetime, parsed.carrier == DNR_RA ? 3600 : 0);
        assert_bytes(parsed.instances[0].name, instance.name);
        assert_bytes(parsed.instances[0].addresses, instance.addresses);
        assert_bytes(parsed.instances[0].params, instance.params);
    }
}

TEST(test_every_truncation_is_malformed)
{
    for (size_t i = 0; i < ODOH_COUNT(cases); i++) {
        odoh_bytes option = unit_hex(cases[i].option);
        dnr_option parsed;

        for (size_t length = 0; length < option.length; length++) {
            assert_that(read_option(&parsed, unit_prefix(option, length)) == ODOH_MALFORMED,
                        "case %zu, length %zu", i, length);
        }
    }
}

static dnr_instance long_instance(size_t value_length)
{
    odoh_bytes header = unit_hex(unit_format("0100 %04zx", value_length));

    return (dnr_instance){1, 1, unit_hex(NAME), unit_hex(IPV6),
                          unit_join(header, unit_random_bytes(value_length))};
}

TEST(test_long_dhcp4_option_is_split_and_joined)
{
    dnr_instance instance = long_instance(300);
    odoh_bytes option = option_of(DNR_DHCP4, &instance);
    dnr_option parsed = {0};

    assert_true(option.length > 258 && option.data[1] == 255 && option.data[257] == 162);
    assert_ok(read_option(&parsed, option));
    assert_bytes(parsed.instances[0].params, instance.params);
}

TEST(test_advertisement_option_stops_at_2040_bytes)
{
    dnr_instance fits = long_instance(2003);
    dnr_instance over = long_instance(2004);

    assert_int_equal(option_of(DNR_RA, &fits).length, 2040);
    assert_int_equal(option_of(DNR_RA, &over).length, 0);
}

TEST(test_dhcp4_option_holds_several_instances)
{
    odoh_bytes data = ODOH_NO_BYTES;
    dnr_option parsed;

    for (size_t count = 1; count <= DNR_MAX_INSTANCES + 1; count++) {
        data = unit_join(data, unit_hex("0006 0001 03" NAME));
        assert_int_equal(dnr_parse(&parsed, DNR_DHCP4, data, SVCB_DEFAULT_NUMBERS),
                         count <= DNR_MAX_INSTANCES ? ODOH_OK : ODOH_NO_SPACE);
    }
    assert_int_equal(parsed.count, DNR_MAX_INSTANCES);
}

TEST(test_bad_instances_are_malformed)
{
    static const char *const bad[] = {
        "0001 0001 00",                                         /* the root as its name */
        "0001 0004" NAME "00",                                  /* bytes after the name */
        "0001 0003" NAME "0000" ALPN,                           /* no address */
        "0001 0003" NAME "0004 c0000201" ALPN,                  /* part of one */
        "0001 0003" NAME "0010" IPV6 ALPN "0004 0004 c0000201", /* a hint */
        "0001 0003" NAME "0010" IPV6 ALPN ALPN,
    };

    for (size_t i = 0; i < ODOH_COUNT(bad); i++) {
        dnr_option parsed;

        assert_that(dnr_parse(&parsed, DNR_DHCP6, unit_hex(bad[i]), SVCB_DEFAULT_NUMBERS) ==
                        ODOH_MALFORMED,
                    "%s", bad[i]);
    }
}
