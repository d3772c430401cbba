/* The resolver's reply, and the answer that is made from it for the client. */
#include "codec/dns_record.h"

enum {
    PADDING_BLOCK = 468,
    CLIENT_BUFFER = 4096,
};

/* Only the name compares without regard to case: type 65 is not type 97. */
static bool read_same_question(wire_reader *reader, odoh_bytes question)
{
    wire_reader asked = wire_reader_of(question);
    odoh_bytes name = wire_read_bytes(&asked, question.length - 4);

    return odoh_equal_ignoring_case(wire_read_bytes(reader, name.length), name) &&
           odoh_equal(wire_read_bytes(reader, 4), wire_read_rest(&asked)) && !reader->failed;
}

/* The OPT record is taken out, and whatever follows it moves up. That would break a compression
 * pointer into the part that moves, so only address records that have none are kept. */
static void read_records(wire_reader *reader, dns_reply *reply, const dns_header *header)
{
    size_t first = reader->offset;
    size_t opt_start = 0;
    size_t opt_end = 0;
    bool keeping = true;

    for (size_t section = 0; section < DNS_SECTIONS; section++) {
        for (size_t i = 0; i < header->counts[section] && !reader->failed; i++) {
            size_t start = reader->offset;
            dns_record record = dns_read_record(reader);

            if (record.type == DNS_TYPE_OPT) {
                wire_require(reader, section == DNS_ADDITIONAL);
                dns_take_opt(reader, &reply->opt, &record);
                opt_start = start;
                opt_end = reader->offset;
            } else if (!reply->opt.present) {
                reply->records = wire_read_since(reader, first);
                reply->counts[section]++;
            } else if (keeping && record.pointer < opt_start &&
                       (record.type == DNS_TYPE_A || record.type == DNS_TYPE_AAAA)) {
                reply->later = wire_read_since(reader, opt_end);
                reply->counts[section]++;
            } else {
                keeping = false;
            }
        }
    }
}

/* RFC 7871, sections 7.3 and 11.2. Only the scope is the resolver's to choose. A query that
 * withholds its address may name no family. */
static bool is_same_subnet(odoh_bytes asked_option, odoh_bytes given_value)
{
    wire_reader option = wire_reader_of(asked_option);
    wire_reader asked = wire_reader_of(dns_read_option(&option).value);
    wire_reader given = wire_reader_of(given_value);
    uint16_t family = wire_read_u16(&asked);

    wire_require(&given, wire_read_u16(&given) == family || family == 0);
    wire_require(&given, wire_read_u8(&given) == wire_read_u8(&asked)); /* the prefix length */
    wire_read_u8(&asked);
    wire_read_u8(&given);
    return odoh_equal(wire_read_rest(&given), wire_read_rest(&asked)) && !given.failed;
}

/* A resolver need not repeat the option. One that the client did not send is left out later. */
static bool is_for_another_subnet(const dns_reply *reply, const dns_query *query)
{
    wire_reader options = wire_reader_of(reply->opt.options);
    size_t seen = 0;

    while (query->subnet.length > 0 && wire_remaining(&options) > 0) {
        dns_option option = dns_read_option(&options);

        if (option.code == DNS_OPTION_SUBNET &&
            (seen++ > 0 || !is_same_subnet(query->subnet, option.value))) {
            return true;
        }
    }
    return false;
}

dns_reply_kind dns_reply_parse(dns_reply *reply, const dns_query *query, uint16_t id,
                               odoh_bytes message)
{
    wire_reader reader = wire_reader_of(message);
    dns_header header = dns_read_header(&reader);

    if (header.id != id ||
        (header.flags & (DNS_FLAG_RESPONSE | DNS_FLAG_OPCODE)) != DNS_FLAG_RESPONSE) {
        return DNS_REPLY_STRAY;
    }
    unsigned rcode = header.flags & DNS_FLAG_RCODE;

    *reply = (dns_reply){.flags = header.flags};
    /* Unbound, for one, refuses a client with a bare header. Nothing but the code is believed. */
    if (header.questions == 0 && !reader.failed &&
        (rcode == DNS_FORMERR || rcode == DNS_SERVFAIL || rcode == DNS_NOTIMP ||
         rcode == DNS_REFUSED)) {
        return DNS_REPLY_WHOLE;
    }
    if (header.questions != 1 || !read_same_question(&reader, query->question)) {
        return DNS_REPLY_STRAY;
    }
    if (header.flags & DNS_FLAG_TRUNCATED) {
        return DNS_REPLY_TRUNCATED;
    }
    read_records(&reader, reply, &header);
    if (!wire_finished(&reader)) {
        return DNS_REPLY_MALFORMED;
    }
    return is_for_another_subnet(reply, query) ? DNS_REPLY_STRAY : DNS_REPLY_WHOLE;
}

size_t dns_padded_length(size_t length, size_t limit)
{
    size_t padded = (length + PADDING_BLOCK - 1) / PADDING_BLOCK * PADDING_BLOCK;

    if (length <= CLIENT_BUFFER && padded > CLIENT_BUFFER) {
        padded = CLIENT_BUFFER;
    }
    return padded < limit ? padded : limit;
}

/* Cookies, padding and the like belong to the hop that they came over. */
static void write_options(wire_writer *output, const dns_query *query, const dns_reply *reply)
{
    wire_reader options = wire_reader_of(reply->opt.options);

    while (wire_remaining(&options) > 0) {
        dns_option option = dns_read_option(&options);

        if (option.code == DNS_OPTION_EXTENDED_ERROR ||
            (option.code == DNS_OPTION_SUBNET && query->subnet.length > 0)) {
            wire_write_bytes(output, option.whole);
        }
    }
}

/* An answer within an option header of 4096, or of the limit, goes as it is. */
static void write_padding_option(wire_writer *output, size_t length, size_t limit)
{
    size_t with_header = length + DNS_OPTION_HEADER;

    if (with_header <= limit && (with_header <= CLIENT_BUFFER || length > CLIENT_BUFFER)) {
        size_t padding = dns_padded_length(with_header, limit) - with_header;

        wire_write_u16(output, DNS_OPTION_PADDING);
        wire_write_u16(output, padding);
        wire_write_zeros(output, padding);
    }
}

static bool write_reply(wire_writer *output, const dns_query *query, const dns_reply *reply,
                        size_t limit)
{
    size_t start = output->length;
    dns_header header = {
        .id = query->id,
        .flags = reply->flags,
        .questions = query->question.length > 0,
        .counts = {reply->counts[DNS_ANSWER], reply->counts[DNS_AUTHORITY],
                   (uint16_t)(reply->counts[DNS_ADDITIONAL] + query->opt.present)},
    };

    dns_write_header(output, header);
    wire_write_bytes(output, query->question);
    wire_write_bytes(output, reply->records);
    wire_write_bytes(output, reply->later);
    if (query->opt.present) {
        size_t options = dns_begin_opt(output, reply->opt.extended_rcode, query->opt.flags);

        write_options(output, query, reply);
        write_padding_option(output, output->length - start, limit);
        wire_end_vector16(output, options);
    }
    return !output->failed && output->length - start <= limit;
}

static dns_reply error_reply(const dns_query *query, dns_rcode rcode)
{
    unsigned echoed =
        query->flags & (DNS_FLAG_OPCODE | DNS_FLAG_RECURSION_DESIRED | DNS_FLAG_CHECKING_DISABLED);

    return (dns_reply){
        .flags = (uint16_t)(DNS_FLAG_RESPONSE | DNS_FLAG_RECURSION_AVAILABLE | echoed |
                            (rcode & DNS_FLAG_RCODE)),
        .opt.extended_rcode = (uint8_t)(rcode >> 4),
    };
}

size_t dns_write_answer(wire_writer *output, const dns_query *query, const dns_reply *reply,
                        size_t limit)
{
    const wire_writer before = *output;
    /* With no OPT record an extended rcode would lose its upper bits, and read as another. */
    bool usable = reply && (query->opt.present || reply->opt.extended_rcode == 0);

    if (query->refusal != DNS_NOERROR || !usable || !write_reply(output, query, reply, limit)) {
        dns_reply error =
            error_reply(query, query->refusal != DNS_NOERROR ? query->refusal : DNS_SERVFAIL);

        if (output->length > before.length) {
            odoh_wipe(output->data + before.length, output->length - before.length);
        }
        *output = before;
        if (!write_reply(output, query, &error, limit)) {
            output->failed = true;
            return 0;
        }
    }
    size_t length = output->length - before.length;

    return query->opt.present ? 0 : dns_padded_length(length, limit) - length;
}
