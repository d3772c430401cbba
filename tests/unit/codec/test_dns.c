#include "unit/unit.h"

#include "codec/dns.h"

/* "Ab." and "ab.", type A. An address record that names the question. The start of an OPT record.
 */
#define QUESTION " 024162 00 0001 0001 "
#define LOWER_QUESTION " 026162 00 0001 0001 "
#define ADDRESS " c00c 0001 0001 0000003c 0004 c0000201 "
#define OPT " 00 0029 04d0 "
#define SUBNET " 0008 0007 0001 1800 c00002 "
#define COOKIE " 000a 0008 0102030405060708 "

#define PLAIN_QUERY "1234 0100 0001 0000 0000 0000" QUESTION
#define EDNS_QUERY "1234 0100 0001 0000 0000 0001" QUESTION OPT "00000000 0000"

enum {
    UPSTREAM_ID = 0xbeef,
    LIMIT = 65515,
};

static dns_query query_of(const char *hex)
{
    dns_query query;

    assert_ok(dns_query_parse(&query, unit_hex(hex)));
    return query;
}

static odoh_bytes answer_to(const dns_query *query, odoh_bytes message, size_t limit,
                            size_t *padding)
{
    wire_writer output = unit_writer(limit);
    dns_reply reply;

    assert_int_equal(dns_reply_parse(&reply, query, UPSTREAM_ID, message), DNS_REPLY_WHOLE);
    *padding = dns_write_answer(&output, query, &reply, limit);
    assert_false(output.failed);
    return wire_written(&output);
}

/* An answer of one block that ends in a padding option. */
static void assert_padded_inside(odoh_bytes answer, const char *start)
{
    odoh_bytes expected = unit_hex(start);

    assert_int_equal(answer.length, 468);
    assert_bytes(unit_prefix(answer, expected.length), expected);
    wire_reader rest = wire_reader_of(answer);

    wire_read_bytes(&rest, expected.length);
    assert_int_equal(wire_read_u16(&rest), 12);
    assert_true(odoh_all_zero(wire_read_vector16(&rest)) && wire_finished(&rest));
}

TEST(test_the_resolver_gets_the_question_some_flags_and_the_subnet)
{
    dns_query query = query_of("1234 07ff 0001 0000 0000 0001" QUESTION
                               "00 0029 1000 0000ffff 001d" COOKIE SUBNET "000c 0002 ffff");
    wire_writer output = unit_writer(DNS_MAX_UPSTREAM_QUERY);

    assert_int_equal(query.refusal, DNS_NOERROR);
    dns_write_upstream_query(&output, &query, UPSTREAM_ID);
    assert_bytes(wire_written(&output),
                 unit_hex("beef 0130 0001 0000 0000 0001" QUESTION OPT "00008000 000b" SUBNET));
}

TEST(test_what_is_not_a_plain_query_gets_a_dns_error)
{
    static const struct {
        const char *what, *hex;
        dns_rcode refusal;
    } cases[] = {
        {"no question", "1234 0100 0000 0000 0000 0000", DNS_FORMERR},
        {"two questions", "1234 0100 0002 0000 0000 0000" QUESTION QUESTION, DNS_FORMERR},
        {"a response", "1234 8100 0001 0000 0000 0000" QUESTION, DNS_FORMERR},
        {"an answer record", "1234 0100 0001 0001 0000 0000" QUESTION ADDRESS, DNS_FORMERR},
        {"bytes after the end", PLAIN_QUERY "00", DNS_FORMERR},
        {"a pointer to itself", "1234 0100 0001 0000 0000 0000 c00c 0001 0001", DNS_FORMERR},
        {"two OPT records",
         "1234 0100 0001 0000 0000 0002" QUESTION OPT "00000000 0000" OPT "00000000 0000",
         DNS_FORMERR},
        {"a cut option", "1234 0100 0001 0000 0000 0001" QUESTION OPT "00000000 0004 000a 0001",
         DNS_FORMERR},
        {"two subnets", "1234 0100 0001 0000 0000 0001" QUESTION OPT "00000000 0016" SUBNET SUBNET,
         DNS_FORMERR},
        {"an update", "1234 2800 0001 0000 0000 0000" QUESTION, DNS_NOTIMP},
        {"AXFR", "1234 0000 0001 0000 0000 0000 00 00fc 0001", DNS_REFUSED},
        {"IXFR", "1234 0000 0001 0000 0001 0000 00 00fb 0001" ADDRESS, DNS_REFUSED},
        {"EDNS version 1", "1234 0100 0001 0000 0000 0001" QUESTION OPT "00010000 0000",
         DNS_BADVERS},
    };

    for (size_t i = 0; i < ODOH_COUNT(cases); i++) {
        dns_query query = query_of(cases[i].hex);
        wire_writer output = unit_writer(LIMIT);

        assert_that(query.refusal == cases[i].refusal, "%s", cases[i].what);
        dns_write_answer(&output, &query, NULL, LIMIT);
        assert_bytes(unit_prefix(wire_written(&output), 2), unit_hex("1234"));
        assert_true(output.data[2] & 0x80);
        assert_int_equal(output.data[3] & 0x0f, cases[i].refusal & 0x0f);
    }
}

TEST(test_every_truncation_of_a_query_is_refused)
{
    odoh_bytes whole =
        unit_hex("1234 0100 0001 0000 0000 0001" QUESTION OPT "00000000 000b" SUBNET);

    for (size_t length = 0; length < whole.length; length++) {
        dns_query query;
        odoh_status status = dns_query_parse(&query, unit_prefix(whole, length));

        assert_int_equal(status, length < 12 ? ODOH_MALFORMED : ODOH_OK);
        assert_true(status != ODOH_OK || query.refusal == DNS_FORMERR);
    }
}

TEST(test_the_longest_query_fits_its_stated_size)
{
    for (int last = 61; last <= 62; last++) {
        dns_query query = query_of(unit_format(
            "1234 0100 0001 0000 0000 0001 3f%0126d 3f%0126d 3f%0126d %02x%0*d 00 0001 0001" OPT
            "00000000 0018 0008 0014 0002 8000 %032d",
            0, 0, 0, last, 2 * last, 0, 0));
        wire_writer output = unit_writer(DNS_MAX_UPSTREAM_QUERY);

        assert_int_equal(query.refusal, last == 61 ? DNS_NOERROR : DNS_FORMERR);
        dns_write_upstream_query(&output, &query, UPSTREAM_ID);
        assert_true(last == 62 || (!output.failed && output.length == DNS_MAX_UPSTREAM_QUERY));
    }
}

TEST(test_replies_are_matched_on_id_and_question)
{
    static const struct {
        const char *what, *hex;
        dns_reply_kind kind;
    } cases[] = {
        {"another case", "beef 8180 0001 0001 0000 0000" LOWER_QUESTION ADDRESS, DNS_REPLY_WHOLE},
        {"a bare refusal", "beef 8105 0000 0000 0000 0000", DNS_REPLY_WHOLE},
        {"a bare NXDOMAIN", "beef 8183 0000 0000 0000 0000", DNS_REPLY_STRAY},
        {"another id", "beee 8180 0001 0000 0000 0000" QUESTION, DNS_REPLY_STRAY},
        {"a query", "beef 0100 0001 0000 0000 0000" QUESTION, DNS_REPLY_STRAY},
        {"another name", "beef 8180 0001 0000 0000 0000 024163 00 0001 0001", DNS_REPLY_STRAY},
        {"another type", "beef 8180 0001 0000 0000 0000 024162 00 0021 0001", DNS_REPLY_STRAY},
        {"truncated", "beef 8380 0001 0001 0000 0000" QUESTION "c0", DNS_REPLY_TRUNCATED},
        {"a missing record", "beef 8180 0001 0002 0000 0000" QUESTION ADDRESS, DNS_REPLY_MALFORMED},
        {"OPT as an answer", "beef 8180 0001 0001 0000 0000" QUESTION OPT "00000000 0000",
         DNS_REPLY_MALFORMED},
        {"a forward pointer",
         "beef 8180 0001 0001 0000 0000" QUESTION "c0ff 0001 0001 00000000 0000",
         DNS_REPLY_MALFORMED},
    };
    dns_query query = query_of(PLAIN_QUERY);
    odoh_bytes whole = unit_hex(cases[0].hex);
    dns_reply reply;

    for (size_t i = 0; i < ODOH_COUNT(cases); i++) {
        assert_that(dns_reply_parse(&reply, &query, UPSTREAM_ID, unit_hex(cases[i].hex)) ==
                        cases[i].kind,
                    "%s", cases[i].what);
    }
    for (size_t length = 0; length < whole.length; length++) {
        assert_int_not_equal(
            dns_reply_parse(&reply, &query, UPSTREAM_ID, unit_prefix(whole, length)),
            DNS_REPLY_WHOLE);
    }
}

TEST(test_without_opt_the_answer_gets_none_and_the_envelope_pads)
{
    dns_query query = query_of(PLAIN_QUERY);
    odoh_bytes reply =
        unit_hex("beef 8180 0001 0001 0000 0001" LOWER_QUESTION ADDRESS OPT "00000000 0000");
    size_t padding;
    odoh_bytes answer = answer_to(&query, reply, LIMIT, &padding);

    assert_bytes(answer, unit_hex("1234 8180 0001 0001 0000 0000" QUESTION ADDRESS));
    assert_int_equal(answer.length + padding, 468);
}

TEST(test_with_opt_the_answer_keeps_extended_errors_and_pads_inside)
{
    dns_query query = query_of(EDNS_QUERY);
    odoh_bytes reply = unit_hex("beef 8182 0001 0000 0000 0001" QUESTION OPT
                                "00000000 001d" COOKIE SUBNET "000f 0002 0006");
    size_t padding;

    assert_padded_inside(answer_to(&query, reply, LIMIT, &padding),
                         "1234 8182 0001 0000 0000 0001" QUESTION OPT
                         "00000000 01b5 000f 0002 0006");
    assert_int_equal(padding, 0);
}

TEST(test_records_after_opt_move_up_unless_a_pointer_could_break)
{
    dns_query query = query_of(EDNS_QUERY);
    odoh_bytes reply = unit_hex("beef 8180 0001 0000 0000 0003" QUESTION OPT "00000000 0000" ADDRESS
                                "c01f 0001 0001 0000003c 0004 c0000202");
    size_t padding;

    assert_padded_inside(answer_to(&query, reply, LIMIT, &padding),
                         "1234 8180 0001 0000 0000 0002" QUESTION ADDRESS OPT "00000000 01a5");
}

TEST(test_no_reply_becomes_a_padded_servfail)
{
    dns_query query = query_of(EDNS_QUERY);
    wire_writer output = unit_writer(LIMIT);

    assert_int_equal(dns_write_answer(&output, &query, NULL, LIMIT), 0);
    assert_padded_inside(wire_written(&output),
                         "1234 8182 0001 0000 0000 0001" QUESTION OPT "00000000 01b5");
}

TEST(test_the_padding_rule)
{
    static const size_t cases[][2] = {{1, 468},       {468, 468},    {469, 936},   {3744, 3744},
                                      {3745, 4096},   {4096, 4096},  {4097, 4212}, {65052, 65052},
                                      {65053, LIMIT}, {LIMIT, LIMIT}};

    for (size_t i = 0; i < ODOH_COUNT(cases); i++) {
        assert_int_equal(dns_padded_length(cases[i][0], LIMIT), cases[i][1]);
    }
}

/* A reply with one record, whose answer has `length` bytes before it is padded. */
static odoh_bytes reply_for(const dns_query *query, size_t length)
{
    wire_writer reply = unit_writer(length);

    wire_write_bytes(&reply,
                     unit_hex("beef 8180 0001 0001 0000 0000" QUESTION "c00c 000a 0001 00000000"));
    size_t data = length - reply.length - 2 - (query->opt.present ? 11 : 0);

    wire_write_u16(&reply, data);
    wire_write_zeros(&reply, data);
    return wire_written(&reply);
}

/* The padding option needs four bytes of its own. An answer that has no room for them below 4096
 * or the limit goes unpadded, rather than cross it. */
TEST(test_answers_at_the_edges_of_the_padding_rule)
{
    static const struct {
        size_t length, with_opt, without_opt;
    } cases[] = {
        {464, 468, 468},       {465, 936, 468},           {3741, 4096, 3744},
        {4092, 4096, 4096},    {4093, 4093, 4096},        {4096, 4096, 4096},
        {4097, 4212, 4212},    {LIMIT - 4, LIMIT, LIMIT}, {LIMIT - 3, LIMIT - 3, LIMIT},
        {LIMIT, LIMIT, LIMIT}, {LIMIT + 1, 468, 468},
    };
    const dns_query queries[] = {query_of(EDNS_QUERY), query_of(PLAIN_QUERY)};

    for (size_t i = 0; i < 2 * ODOH_COUNT(cases); i++) {
        const dns_query *query = &queries[i % 2];
        size_t length = cases[i / 2].length;
        size_t padding;
        odoh_bytes answer = answer_to(query, reply_for(query, length), LIMIT, &padding);

        assert_int_equal(answer.length + padding,
                         query->opt.present ? cases[i / 2].with_opt : cases[i / 2].without_opt);
        assert_int_equal(answer.data[3] & 0x0f, length > LIMIT ? DNS_SERVFAIL : DNS_NOERROR);
        assert_true(padding == 0 || !query->opt.present);
    }
}

static dns_reply_kind kind_with_options(const char *asked, const char *given)
{
    dns_query query =
        query_of(unit_format("1234 0100 0001 0000 0000 0001" QUESTION OPT "00000000 %04zx %s",
                             unit_hex(asked).length, asked));
    dns_reply reply;

    return dns_reply_parse(&reply, &query, UPSTREAM_ID,
                           unit_hex(unit_format("beef 8180 0001 0001 0000 0001" QUESTION ADDRESS OPT
                                                "00000000 %04zx %s",
                                                unit_hex(given).length, given)));
}

TEST(test_a_reply_for_another_subnet_is_a_stray)
{
    static const struct {
        const char *what, *asked, *given;
        bool taken;
    } cases[] = {
        {"the same", SUBNET, COOKIE SUBNET, true},
        {"with a scope", SUBNET, "0008 0007 0001 1810 c00002", true},
        {"none", SUBNET, COOKIE, true},
        {"one that was not asked for", "", SUBNET, true},
        {"a family for a query with none", "0008 0004 0000 0000", "0008 0004 0001 0000", true},
        {"another address", SUBNET, "0008 0007 0001 1800 c00003", false},
        {"another family", SUBNET, "0008 0007 0002 1800 c00002", false},
        {"another length", SUBNET, "0008 0007 0001 1700 c00002", false},
        {"a cut address", SUBNET, "0008 0006 0001 1800 c000", false},
        {"a longer address", SUBNET, "0008 0008 0001 1800 c0000201", false},
        {"a cut option", "0008 0004 0001 0000", "0008 0003 0001 00", false},
        {"an address for a client that withheld its own", "0008 0004 0001 0000", SUBNET, false},
        {"the same and another", SUBNET, SUBNET "0008 0007 0001 1800 c00003", false},
        {"the same twice", SUBNET, SUBNET SUBNET, false},
    };

    for (size_t i = 0; i < ODOH_COUNT(cases); i++) {
        assert_that(kind_with_options(cases[i].asked, cases[i].given) ==
                        (cases[i].taken ? DNS_REPLY_WHOLE : DNS_REPLY_STRAY),
                    "%s", cases[i].what);
    }
}

TEST(test_an_extended_rcode_is_servfail_for_a_client_with_no_opt)
{
    dns_query plain = query_of(PLAIN_QUERY), edns = query_of(EDNS_QUERY);
    size_t padding;

    for (unsigned rcode = 16; rcode < 4096; rcode += 7) {
        odoh_bytes reply = unit_hex(
            unit_format("beef 818%x 0001 0001 0000 0001" QUESTION ADDRESS OPT "%02x000000 0000",
                        rcode & 0x0f, rcode >> 4));

        assert_bytes(answer_to(&plain, reply, LIMIT, &padding),
                     unit_hex("1234 8182 0001 0000 0000 0000" QUESTION));
        assert_padded_inside(answer_to(&edns, reply, LIMIT, &padding),
                             unit_format("1234 818%x 0001 0001 0000 0001" QUESTION ADDRESS OPT
                                         "%02x000000 01a5",
                                         rcode & 0x0f, rcode >> 4));
    }
}
