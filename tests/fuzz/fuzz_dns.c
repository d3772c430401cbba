/* A client's query and a resolver's reply, each after its length. Whatever they hold, the resolver
 * gets a plain query and the client gets a whole, padded answer to its own. */
#include "fuzz/fuzz.h"

#include "codec/dns_record.h"
#include "codec/text.h"

#define QUESTION "024162 00 0001 0001"
#define ADDRESS "c00c 0001 0001 0000003c 0004 c0000201"
#define OPT "00 0029 04d0 00008000 0017 0008 0007 0001 1800 c00002 000f 0002 0006 000c 0002 0000"

enum {
    UPSTREAM_ID = 0xbeef,
    LIMIT = 5000, /* low enough for an input to cross */
};

static void write_message(wire_writer *seed, const char *hex)
{
    wire_reader digits = wire_reader_of(odoh_text(hex));
    size_t begun = wire_begin_vector16(seed);

    do {
        REQUIRE(text_decode_hex(seed, wire_read_until(&digits, " ")));
    } while (wire_accept(&digits, " "));
    wire_end_vector16(seed, begun);
}

void fuzz_start(void)
{
    static const char *const queries[] = {"1234 0100 0001 0000 0000 0000" QUESTION,
                                          "1234 0100 0001 0000 0000 0001" QUESTION OPT};
    static const char *const replies[] = {
        "beef 8180 0001 0001 0001 0002" QUESTION ADDRESS ADDRESS OPT ADDRESS,
        "beef 8105 0000 0000 0000 0000",
    };
    static const size_t long_data[] = {3700, 4050, 4950};

    for (size_t i = 0; i < 2 * (ODOH_COUNT(replies) + ODOH_COUNT(long_data)); i++) {
        wire_writer seed = fuzz_writer(6000);

        write_message(&seed, queries[i % 2]);
        if (i / 2 < ODOH_COUNT(replies)) {
            write_message(&seed, replies[i / 2]);
        } else {
            size_t begun = seed.length + 2;

            write_message(&seed,
                          "beef 8180 0001 0001 0000 0000" QUESTION "c00c 000a 0001 00000000");
            size_t data = wire_begin_vector16(&seed);

            wire_write_zeros(&seed, long_data[i / 2 - ODOH_COUNT(replies)]);
            wire_end_vector16(&seed, data);
            wire_end_vector16(&seed, begun);
        }
        fuzz_seed(wire_written(&seed));
    }
}

static void check_upstream_query(const dns_query *query)
{
    wire_writer output = fuzz_writer(DNS_MAX_UPSTREAM_QUERY);
    dns_query sent;

    dns_write_upstream_query(&output, query, UPSTREAM_ID);
    REQUIRE(!output.failed && dns_query_parse(&sent, wire_written(&output)) == ODOH_OK);
    REQUIRE(sent.refusal == DNS_NOERROR && sent.id == UPSTREAM_ID);
    REQUIRE(odoh_equal(sent.question, query->question));
    REQUIRE(odoh_equal(sent.opt.options, query->subnet));
}

static void check_answer(const dns_query *query, const dns_reply *reply)
{
    wire_writer output = fuzz_writer(LIMIT);
    size_t padding = dns_write_answer(&output, query, reply, LIMIT);
    size_t total = output.length + padding;
    wire_reader reader = wire_reader_of(wire_written(&output));
    dns_header header = dns_read_header(&reader);
    size_t opt_records = 0;

    REQUIRE(!output.failed && header.id == query->id && (header.flags & DNS_FLAG_RESPONSE));
    REQUIRE(header.questions == (query->question.length > 0));
    REQUIRE(odoh_equal(wire_read_bytes(&reader, query->question.length), query->question));
    for (size_t section = 0; section < DNS_SECTIONS; section++) {
        for (size_t i = 0; i < header.counts[section]; i++) {
            opt_records += dns_read_record(&reader).type == DNS_TYPE_OPT;
        }
    }
    REQUIRE(wire_finished(&reader) && opt_records == query->opt.present);
    REQUIRE(total <= LIMIT && (padding == 0 || !query->opt.present));

    /* The padding option may have no room just below 4096 or the limit. */
    size_t slack = query->opt.present ? DNS_OPTION_HEADER - 1 : 0;

    REQUIRE(total % 468 == 0 || (total <= 4096 && total + slack >= 4096) || total + slack >= LIMIT);
}

void fuzz_one(odoh_bytes input)
{
    wire_reader reader = wire_reader_of(input);
    odoh_bytes asked = wire_read_vector16(&reader);
    odoh_bytes replied = wire_read_vector16(&reader);
    dns_query query;
    dns_reply reply;

    asked.data = fuzz_copy(asked);
    replied.data = fuzz_copy(replied);
    if (dns_query_parse(&query, asked) != ODOH_OK) {
        REQUIRE(asked.length < DNS_HEADER);
        return;
    }
    check_answer(&query, NULL);
    if (query.refusal == DNS_NOERROR) {
        check_upstream_query(&query);
        if (dns_reply_parse(&reply, &query, UPSTREAM_ID, replied) == DNS_REPLY_WHOLE) {
            check_answer(&query, &reply);
        }
    }
}
