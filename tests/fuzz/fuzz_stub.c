/* What the stub parses itself: an asker's query with the reply that follows it, and resolv.conf.
 * Whatever it writes must be a well-formed answer to that query, within the asker's size. */
#include "fuzz/fuzz.h"

#include "../../tools/stub/answer_cache.h"
#include "../../tools/stub/bootstrap.h"
#include "../../tools/stub/local_names.h"

#define LITERAL(text) odoh_bytes_of(text, sizeof(text) - 1)
#define OPT "\0\0\x29\x04\xd0\0\0\x80\0"

enum {
    OVER_UDP,
    OVER_TCP,
    RESOLV_CONF,
    CHOICES,
};

static void seed(odoh_bytes question, odoh_bytes reply)
{
    wire_writer input = fuzz_writer(512);
    size_t query = wire_begin_vector16(&input);

    wire_write_bytes(&input, LITERAL("\x12\x34\1\x20\0\1\0\0\0\0\0\1"));
    wire_write_bytes(&input, question);
    wire_write_bytes(&input, LITERAL(OPT "\0\0"));
    wire_end_vector16(&input, query);
    wire_write_bytes(&input, reply);
    fuzz_seed_with(OVER_UDP, wire_written(&input));
    fuzz_seed_with(OVER_TCP, wire_written(&input));
}

void fuzz_start(void)
{
    seed(LITERAL("\1A\2bc\0\0\1\0\1"),
         LITERAL("\x81\xa0\0\1\0\1\0\1\0\2"
                 "\xc0\x0c\0\1\0\1\0\0\0\x3c\0\4\1\2\3\4"
                 "\1x\xc0\x0e\0\6\0\1\0\0\0\x3c\0\4\0\0\0\x09" OPT "\0\6\0\x0f\0\2\0\3"
                 "\xc0\x0c\0\1\0\1\0\0\0\x3c\0\4\1\2\3\4"));
    seed(LITERAL("\1a\11localhost\0\0\x1c\0\1"), ODOH_NO_BYTES);
    seed(LITERAL("\0011\00220\003172\7in-addr\4arpa\0\0\x0c\0\1"), ODOH_NO_BYTES);
    seed(LITERAL("\4home\4arpa\0\0\x2b\0\1"), ODOH_NO_BYTES);
    fuzz_seed_with(RESOLV_CONF, LITERAL("search a\nnameserver 10.0.0.1 # b\r\nnameserver\t::1"));
}

static void check_answer(const wire_writer *output, const asked_query *asked, odoh_bytes message)
{
    dns_query query;
    dns_reply parsed;

    REQUIRE(!output->failed && dns_query_parse(&query, message) == ODOH_OK);
    dns_reply_kind kind = dns_reply_parse(&parsed, &query, asked->id, wire_written(output));

    REQUIRE(kind == DNS_REPLY_TRUNCATED ||
            (kind == DNS_REPLY_WHOLE && parsed.opt.present == asked->has_opt));
}

/* The input has the header but for its ID, and then the records. */
static odoh_bytes reply_to(const dns_query *sent, wire_reader *input)
{
    wire_writer reply = fuzz_writer(2 + sent->question.length + wire_remaining(input));

    wire_write_u16(&reply, 0);
    wire_write_bytes(&reply, wire_read_bytes(input, DNS_HEADER - 2));
    wire_write_bytes(&reply, sent->question);
    wire_write_bytes(&reply, wire_read_rest(input));
    return wire_written(&reply);
}

static void resolve(const asked_query *asked, odoh_bytes message, wire_reader *input)
{
    wire_writer key_room = fuzz_writer(MESSAGE_MAX_KEY);
    wire_writer outgoing = fuzz_writer(MESSAGE_MAX_OUTGOING);
    wire_writer output = fuzz_writer(asked->limit);
    odoh_bytes key = message_write_key(&key_room, asked);
    answer_cache cache = {.capacity = 1};
    dns_query sent;
    dns_reply reply;
    uint32_t age;

    REQUIRE(dns_query_parse(&sent, message_write_outgoing(&outgoing, key)) == ODOH_OK);
    REQUIRE(!sent.refusal && sent.id == 0 && !sent.subnet.length && outgoing.length % 128 == 0);
    if (dns_reply_parse(&reply, &sent, 0, reply_to(&sent, input)) != DNS_REPLY_WHOLE) {
        return;
    }
    message_write_answer(&output, asked, &reply, 0);
    check_answer(&output, asked, message);
    cache_store(&cache, key, &reply, asked->type, false, 1);

    const dns_reply *cached = cache_find(&cache, key, 999, &age);

    REQUIRE(!cached || !message_is_declined(&reply));
    if (cached) {
        output = fuzz_writer(asked->limit);
        message_write_answer(&output, asked, cached, 7);
        check_answer(&output, asked, message);
    }
    cache_clear(&cache);
}

static void answer(wire_reader *input, bool over_tcp)
{
    odoh_bytes given = wire_read_vector16(input);
    odoh_bytes message = odoh_bytes_of(fuzz_copy(given), given.length);
    char name[MESSAGE_MAX_NAME];
    asked_query asked;

    if (!message_read_query(&asked, message, over_tcp)) {
        return;
    }
    wire_writer output = fuzz_writer(message.length);

    message_write_error(&output, &asked, DNS_REFUSED, EXTENDED_OTHER, NULL);
    REQUIRE(!output.failed); /* a refusal is no longer than its query */
    if (asked.refusal) {
        return;
    }
    output = fuzz_writer(asked.limit);
    message_name_text(name, &asked);
    if (local_answer(&output, &asked, name)) {
        check_answer(&output, &asked, message);
    } else {
        resolve(&asked, message, input);
    }
}

static bool is_own(const void *context, const url_authority *address)
{
    return strcmp(address->host, context) == 0;
}

void fuzz_one(odoh_bytes input)
{
    wire_reader reader = wire_reader_of(input);
    unsigned choice = wire_read_u8(&reader) % CHOICES;
    bootstrap_list found = {0};

    if (choice != RESOLV_CONF) {
        answer(&reader, choice == OVER_TCP);
        return;
    }
    bootstrap_parse(&found, wire_read_rest(&reader), (own_addresses){is_own, "::1"});
    for (size_t i = 0; i < found.count; i++) {
        REQUIRE(found.items[i].is_address && !is_own("::1", &found.items[i]));
    }
}
