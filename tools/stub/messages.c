#include "messages.h"

enum {
    CLASSIC_UDP_PAYLOAD = 512,
    PADDING_BLOCK = 128, /* RFC 8467, section 4.1 */
    TYPE_AND_CLASS = 4,
    COMPRESSED = 0xc000,
    KEY_DNSSEC_OK = 1,
    KEY_CHECKING_DISABLED = 2,

    MAX_LIFETIME = 86400,
    MAX_NEGATIVE_LIFETIME = 3 * 3600, /* RFC 2308, section 5 */
};

/* The class of the OPT record, which follows the question in a query that is not refused. */
static size_t udp_limit(const dns_query *query, odoh_bytes message)
{
    wire_reader reader = wire_reader_of(message);

    wire_read_bytes(&reader, DNS_HEADER + query->question.length + 3);
    size_t size = query->opt.present && !query->refusal ? wire_read_u16(&reader) : 0;

    return size < CLASSIC_UDP_PAYLOAD ? CLASSIC_UDP_PAYLOAD
           : size > DNS_UDP_PAYLOAD   ? DNS_UDP_PAYLOAD
                                      : size;
}

static odoh_bytes question_of(const asked_query *asked)
{
    return odoh_bytes_of(asked->question, asked->question_length);
}

static odoh_bytes read_name(wire_reader *question)
{
    return wire_read_bytes(question, wire_remaining(question) - TYPE_AND_CLASS);
}

bool message_read_query(asked_query *asked, odoh_bytes message, bool over_tcp)
{
    dns_query query;

    if (dns_query_parse(&query, message) != ODOH_OK || query.flags & DNS_FLAG_RESPONSE) {
        return false;
    }
    wire_reader question = wire_reader_of(query.question);
    wire_writer copy = wire_writer_of(asked->question, sizeof asked->question);

    wire_write_bytes(&copy, query.question);
    read_name(&question);
    asked->question_length = copy.length;
    asked->type = wire_read_u16(&question);
    asked->class = wire_read_u16(&question);
    asked->id = query.id;
    asked->flags = query.flags;
    /* One that was cut short is not echoed, which would make the answer the longer of the two. */
    asked->has_opt =
        query.opt.present && message.length >= DNS_HEADER + copy.length + DNS_OPT_RECORD;
    asked->wants_dnssec = query.opt.flags & DNS_OPT_FLAG_DNSSEC_OK;
    asked->refusal = query.refusal;
    asked->limit = over_tcp ? DNS_MAX_MESSAGE : udp_limit(&query, message);
    return true;
}

/* A label's length is at most 63, so it is never taken for a capital. */
static void write_lower_case(wire_writer *output, odoh_bytes text)
{
    uint8_t *lowered = wire_reserve(output, text.length);

    for (size_t i = 0; lowered && i < text.length; i++) {
        bool is_capital = text.data[i] >= 'A' && text.data[i] <= 'Z';

        lowered[i] = is_capital ? text.data[i] | 0x20 : text.data[i];
    }
}

void message_name_text(char text[MESSAGE_MAX_NAME], const asked_query *asked)
{
    wire_reader name = wire_reader_of(question_of(asked));
    wire_writer output = wire_writer_of(text, MESSAGE_MAX_NAME - 1);

    for (odoh_bytes label; (label = wire_read_vector8(&name)).length > 0;) {
        wire_write_text(&output, output.length ? "." : "");
        size_t start = output.length;

        write_lower_case(&output, label);
        for (size_t i = start; i < output.length; i++) {
            text[i] = (char)(text[i] == '.' || text[i] == '\0' ? '?' : text[i]);
        }
    }
    text[output.length] = '\0';
}

odoh_bytes message_write_key(wire_writer *output, const asked_query *asked)
{
    wire_reader question = wire_reader_of(question_of(asked));

    wire_write_u8(output,
                  (asked->wants_dnssec ? KEY_DNSSEC_OK : 0) |
                      (asked->flags & DNS_FLAG_CHECKING_DISABLED ? KEY_CHECKING_DISABLED : 0));
    write_lower_case(output, read_name(&question));
    wire_write_bytes(output, wire_read_rest(&question));
    return wire_written(output);
}

static size_t begin_opt(wire_writer *output, uint8_t extended_rcode, bool dnssec_ok)
{
    return dns_begin_opt(output, extended_rcode, dnssec_ok ? DNS_OPT_FLAG_DNSSEC_OK : 0);
}

/* AD is always set, so that one answer serves those who want that bit and those who do not. */
odoh_bytes message_write_outgoing(wire_writer *output, odoh_bytes key)
{
    wire_reader reader = wire_reader_of(key);
    unsigned bits = wire_read_u8(&reader);
    dns_header header = {
        .flags = DNS_FLAG_RECURSION_DESIRED | DNS_FLAG_AUTHENTIC_DATA |
                 (bits & KEY_CHECKING_DISABLED ? DNS_FLAG_CHECKING_DISABLED : 0),
        .questions = 1,
        .counts[DNS_ADDITIONAL] = 1,
    };

    dns_write_header(output, header);
    wire_write_bytes(output, wire_read_rest(&reader));
    size_t options = begin_opt(output, 0, bits & KEY_DNSSEC_OK);
    size_t over = (output->length + DNS_OPTION_HEADER) % PADDING_BLOCK;
    size_t padding = over ? PADDING_BLOCK - over : 0;

    wire_write_u16(output, DNS_OPTION_PADDING);
    wire_write_u16(output, padding);
    wire_write_zeros(output, padding);
    wire_end_vector16(output, options);
    return wire_written(output);
}

int message_compare_keys(const void *left, const void *right)
{
    const odoh_bytes *first = left;
    const odoh_bytes *second = right;

    if (first->length != second->length) {
        return first->length < second->length ? -1 : 1;
    }
    return memcmp(first->data, second->data, first->length);
}

/* A reply's records in order, as pieces that can be written again. */
typedef struct {
    const dns_reply *reply;
    wire_reader reader;
    size_t index;
    unsigned section;
    odoh_bytes head; /* name, type and class */
    uint16_t type;
    uint32_t ttl;
    odoh_bytes data;
} record_walk;

static record_walk walk_of(const dns_reply *reply)
{
    return (record_walk){.reply = reply, .reader = wire_reader_of(reply->records)};
}

static uint32_t least(uint32_t left, uint32_t right)
{
    return left < right ? left : right;
}

static bool is_denial(const record_walk *walk)
{
    return walk->section == DNS_AUTHORITY && walk->type == TYPE_SOA;
}

/* The reply has been checked whole, and its pointers count from a header that is not here, so a
 * name is only skipped. */
static bool next_record(record_walk *walk)
{
    wire_reader *reader = &walk->reader;

    for (; walk->index == walk->reply->counts[walk->section]; walk->index = 0) {
        if (++walk->section == DNS_SECTIONS) {
            return false;
        }
    }
    if (wire_finished(reader)) {
        *reader = wire_reader_of(walk->reply->later);
    }
    size_t start = reader->offset;

    while (wire_peek(reader) > 0 && wire_peek(reader) < COMPRESSED >> 8) {
        wire_read_vector8(reader);
    }
    wire_read_bytes(reader, wire_peek(reader) == 0 ? 1 : 2);
    walk->type = wire_read_u16(reader);
    wire_read_u16(reader);
    walk->head = wire_read_since(reader, start);
    walk->ttl = wire_read_u32(reader);
    walk->ttl = walk->ttl > INT32_MAX ? 0 : walk->ttl; /* RFC 2181, section 8 */
    walk->data = wire_read_vector16(reader);
    walk->index++;

    /* RFC 2308, section 5: a denial lasts no longer than the SOA's last field says. */
    if (is_denial(walk)) {
        wire_reader soa = wire_reader_of(walk->data);

        wire_read_bytes(&soa, walk->data.length - sizeof(uint32_t));
        walk->ttl = least(walk->ttl, least(wire_read_u32(&soa), MAX_NEGATIVE_LIFETIME));
    }
    return !reader->failed;
}

uint32_t message_lifetime(const dns_reply *reply, uint16_t type)
{
    unsigned rcode = dns_reply_rcode(reply);
    uint32_t lifetime = MAX_LIFETIME;
    bool settled = false; /* a denial with no SOA has no lifetime, and nor has a referral */

    for (record_walk walk = walk_of(reply); next_record(&walk);) {
        lifetime = least(lifetime, walk.ttl);
        settled |= is_denial(&walk) || (rcode == DNS_NOERROR && walk.section == DNS_ANSWER &&
                                        (walk.type == type || type == TYPE_ANY));
    }
    return settled && (rcode == DNS_NOERROR || rcode == RCODE_NXDOMAIN) ? lifetime : 0;
}

/* RFC 8914: 1, 2 and 5 to 12 are DNSSEC's verdicts, and 15 to 17 a filter's. Asking elsewhere would
 * undo the protection that the user chose this resolver for. */
static bool is_verdict(uint16_t code)
{
    return code == 1 || code == 2 || (code >= 5 && code <= 12) || (code >= 15 && code <= 17);
}

bool message_is_declined(const dns_reply *reply)
{
    unsigned rcode = dns_reply_rcode(reply);
    bool declined = rcode == DNS_SERVFAIL || rcode == DNS_REFUSED;
    wire_reader options = wire_reader_of(reply->opt.options);

    while (declined && wire_remaining(&options) > 0) {
        dns_option option = dns_read_option(&options);
        wire_reader value = wire_reader_of(option.value);

        declined = option.code != DNS_OPTION_EXTENDED_ERROR || !is_verdict(wire_read_u16(&value));
    }
    return declined;
}

static void write_head(wire_writer *output, const asked_query *asked, unsigned flags,
                       const uint16_t counts[DNS_SECTIONS])
{
    unsigned echoed = DNS_FLAG_OPCODE | DNS_FLAG_RECURSION_DESIRED | DNS_FLAG_CHECKING_DISABLED;
    dns_header header = {
        .id = asked->id,
        .flags = (uint16_t)(DNS_FLAG_RESPONSE | DNS_FLAG_RECURSION_AVAILABLE | flags |
                            (asked->flags & echoed)),
        .questions = asked->question_length > 0,
        .counts = {counts[DNS_ANSWER], counts[DNS_AUTHORITY],
                   (uint16_t)(counts[DNS_ADDITIONAL] + asked->has_opt)},
    };

    dns_write_header(output, header);
    wire_write_bytes(output, question_of(asked));
}

void message_write_extended_errors(wire_writer *output, const dns_opt *opt, size_t limit)
{
    wire_reader options = wire_reader_of(opt->options);

    while (wire_remaining(&options) > 0) {
        dns_option option = dns_read_option(&options);

        if (option.code == DNS_OPTION_EXTENDED_ERROR &&
            output->length + option.whole.length <= limit) {
            wire_write_bytes(output, option.whole);
        }
    }
}

void message_write_answer(wire_writer *output, const asked_query *asked, const dns_reply *reply,
                          uint32_t age)
{
    static const uint16_t no_records[DNS_SECTIONS];
    size_t length = DNS_HEADER + asked->question_length + reply->records.length +
                    reply->later.length + (asked->has_opt ? DNS_OPT_RECORD : 0);
    unsigned flags = reply->flags & DNS_FLAG_RCODE;

    /* RFC 6840, section 5.8. */
    if (asked->wants_dnssec || asked->flags & DNS_FLAG_AUTHENTIC_DATA) {
        flags |= reply->flags & DNS_FLAG_AUTHENTIC_DATA;
    }
    if (reply->opt.extended_rcode && !asked->has_opt) {
        write_head(output, asked, DNS_SERVFAIL, no_records);
    } else if (length > asked->limit) {
        write_head(output, asked, flags | DNS_FLAG_TRUNCATED, no_records);
    } else {
        write_head(output, asked, flags, reply->counts);
        for (record_walk walk = walk_of(reply); next_record(&walk);) {
            wire_write_bytes(output, walk.head);
            wire_write_u32(output, walk.ttl - least(walk.ttl, age));
            wire_write_vector16(output, walk.data);
        }
    }
    if (asked->has_opt) {
        size_t options = begin_opt(output, reply->opt.extended_rcode, asked->wants_dnssec);

        message_write_extended_errors(output, &reply->opt, asked->limit);
        wire_end_vector16(output, options);
    }
}

void message_write_error(wire_writer *output, const asked_query *asked, dns_rcode rcode,
                         extended_code code, const char *text)
{
    uint8_t buffer[128];
    wire_writer option = wire_writer_of(buffer, sizeof buffer);

    wire_write_u16(&option, DNS_OPTION_EXTENDED_ERROR);
    size_t value = wire_begin_vector16(&option);

    wire_write_u16(&option, code);
    wire_write_bytes(&option, odoh_text(text));
    wire_end_vector16(&option, value);

    dns_reply error = {
        .flags = (uint16_t)(rcode & DNS_FLAG_RCODE),
        .opt = {.extended_rcode = (uint8_t)(rcode >> 4),
                .options = text && !option.failed ? wire_written(&option) : ODOH_NO_BYTES},
    };

    message_write_answer(output, asked, &error, 0);
}

size_t message_begin_record(wire_writer *output, size_t offset, uint16_t type, uint16_t class,
                            uint32_t ttl)
{
    wire_write_u16(output, COMPRESSED | (DNS_HEADER + offset));
    wire_write_u16(output, type);
    wire_write_u16(output, class);
    wire_write_u32(output, ttl);
    return wire_begin_vector16(output);
}
