#include "stub_samples.h"

#define PLAIN_QUERY "1234 0100 0001 0000 0000 0000 0141 026243 00 0001 0001"
#define EDNS_QUERY "1234 0110 0001 0000 0000 0001 0141 026243 00 0001 0001 00 0029 1000 00008000"

static asked_query asked_in(const char *hexadecimal)
{
    asked_query asked;

    assert_true(message_read_query(&asked, unit_hex(hexadecimal), false));
    return asked;
}

static odoh_bytes answer_to(const char *query, dns_reply reply, uint32_t age)
{
    asked_query asked = asked_in(query);
    wire_writer output = unit_writer(asked.limit);

    message_write_answer(&output, &asked, &reply, age);
    assert_false(output.failed);
    return wire_written(&output);
}

TEST(test_what_goes_out_has_id_0_lower_case_two_bits_and_padding)
{
    asked_query asked =
        asked_in(EDNS_QUERY "0017 000a 0008 0102030405060708 0008 0007 00011800c63364");
    wire_writer key = unit_writer(MESSAGE_MAX_KEY);
    wire_writer output = unit_writer(MESSAGE_MAX_OUTGOING);
    odoh_bytes head =
        unit_hex("0000 0130 0001 0000 0000 0001" QUESTION "00 0029 04d0 00008000 005f 000c 005b");
    wire_reader sent =
        wire_reader_of(message_write_outgoing(&output, message_write_key(&key, &asked)));

    assert_int_equal(sent.input.length, 128);
    assert_bytes(wire_read_bytes(&sent, head.length), head);
    assert_true(odoh_all_zero(wire_read_rest(&sent)));
}

TEST(test_a_name_of_any_length_is_padded_to_a_block)
{
    for (size_t length = 1; length <= MESSAGE_MAX_NAME; length++) {
        wire_writer output = unit_writer(MESSAGE_MAX_OUTGOING);
        size_t padded = message_write_outgoing(&output, unit_random_bytes(1 + length + 4)).length;

        assert_false(output.failed);
        assert_int_equal(padded, (12 + length + 4 + 11 + 4 + 127) / 128 * 128);
    }
}

TEST(test_only_the_name_of_a_key_is_put_in_lower_case)
{
    asked_query asked = asked_in("1234 0000 0001 0000 0000 0000 0141 00 0041 0041");
    wire_writer key = unit_writer(MESSAGE_MAX_KEY);

    assert_bytes(message_write_key(&key, &asked), unit_hex("00 0161 00 0041 0041"));
}

TEST(test_a_dot_or_a_zero_in_a_label_cannot_pass_for_a_boundary)
{
    asked_query asked = asked_in("1234 0000 0001 0000 0000 0000 03412e00 0142 00 0001 0001");
    char text[MESSAGE_MAX_NAME];

    message_name_text(text, &asked);
    assert_string_equal(text, "a??.b");
}

TEST(test_an_answer_gets_the_askers_id_and_case_and_only_extended_errors)
{
    dns_reply reply = sample_reply(
        "85a0", "0001 0000 0002",
        ADDRESS("0000003c") "00 0029 1000 00008000 0010"
                            "000c 0002 0000 000f 0002 0003 000a 0000" ADDRESS("00000005"));

    assert_bytes(answer_to(PLAIN_QUERY, reply, 10),
                 unit_hex("1234 8180 0001 0001 0000 0001 0141 026243 00 0001 0001" ADDRESS(
                     "00000032") ADDRESS("00000000")));
    assert_bytes(answer_to(EDNS_QUERY "0000", reply, 0),
                 unit_hex("1234 81b0 0001 0001 0000 0002 0141 026243 00 0001 0001" ADDRESS(
                     "0000003c") ADDRESS("00000005") "00 0029 04d0 00008000 0006 000f 0002 0003"));
}

TEST(test_an_extended_code_becomes_servfail_for_an_asker_with_no_opt)
{
    dns_reply reply = sample_reply("8187", "0000 0000 0001", "00 0029 1000 01000000 0000");

    assert_bytes(answer_to(PLAIN_QUERY, reply, 0),
                 unit_hex("1234 8182 0001 0000 0000 0000 0141 026243 00 0001 0001"));
}

TEST(test_a_refusal_is_no_longer_than_any_part_of_a_query)
{
    odoh_bytes query = unit_hex(EDNS_QUERY "0000");

    for (size_t length = DNS_HEADER; length <= query.length; length++) {
        wire_writer output = unit_writer(length);
        asked_query asked;

        assert_true(message_read_query(&asked, unit_prefix(query, length), false));
        message_write_error(&output, &asked, DNS_REFUSED, EXTENDED_OTHER, NULL);
        assert_that(!output.failed, "the refusal of %zu bytes is longer", length);
    }
}

TEST(test_the_lifetime_of_a_reply)
{
    static const struct {
        const char *flags, *counts, *records;
        uint32_t lifetime;
    } cases[] = {
        {"8180", "0002 0000 0000", ALIAS("00000009") ADDRESS("0000003c"), 9},
        {"8180", "0001 0000 0000", ADDRESS("7fffffff"), 86400},
        {"8180", "0001 0000 0000", ADDRESS("80000000"), 0},
        {"8180", "0001 0000 0000", ALIAS("0000003c"), 0},
        {"8180", "0001 0001 0000", ALIAS("0000003c") SOA("0000003c", "00000007"), 7},
        {"8180", "0000 0000 0001", ADDRESS("0000003c"), 0},
        {"8183", "0000 0001 0000", SOA("00000005", "0000003c"), 5},
        {"8183", "0000 0001 0000", SOA("00100000", "00100000"), 10800},
        {"8183", "0000 0001 0000", "c00e 0006 0001 0000003c 0001 00", 0},
        {"8183", "0000 0000 0000", "", 0},
        {"8182", "0000 0001 0000", SOA("0000003c", "0000003c"), 0},
    };

    for (size_t i = 0; i < ODOH_COUNT(cases); i++) {
        dns_reply reply = sample_reply(cases[i].flags, cases[i].counts, cases[i].records);
        uint32_t lifetime = message_lifetime(&reply, DNS_TYPE_A);

        assert_that(lifetime == cases[i].lifetime, "case %zu lasts %u s", i, lifetime);
    }
}
