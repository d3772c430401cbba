/* A client's query, and the one that goes to the resolver in its place. */
#include "codec/dns_record.h"

/* RFC 7871, section 6: family, two prefix lengths, and up to a whole IPv6 address. */
enum {
    MIN_SUBNET = 4,
    MAX_SUBNET = 4 + 16,
};

static void find_subnet(wire_reader *reader, dns_query *query)
{
    wire_reader options = wire_reader_of(query->opt.options);

    while (wire_remaining(&options) > 0) {
        dns_option option = dns_read_option(&options);

        if (option.code == DNS_OPTION_SUBNET) {
            wire_require(reader, query->subnet.length == 0 && option.value.length >= MIN_SUBNET &&
                                     option.value.length <= MAX_SUBNET);
            query->subnet = option.whole;
        }
    }
}

odoh_status dns_query_parse(dns_query *query, odoh_bytes message)
{
    wire_reader reader = wire_reader_of(message);
    dns_header header = dns_read_header(&reader);
    uint16_t type = 0;
    size_t other_records = 0;

    if (reader.failed) {
        return ODOH_MALFORMED;
    }
    *query = (dns_query){.id = header.id, .flags = header.flags};
    for (size_t i = 0; i < header.questions && !reader.failed; i++) {
        type = dns_read_question(&reader).type;
    }
    if (header.questions == 1) {
        query->question = wire_read_since(&reader, DNS_HEADER);
    }
    for (size_t section = 0; section < DNS_SECTIONS; section++) {
        for (size_t i = 0; i < header.counts[section] && !reader.failed; i++) {
            dns_record record = dns_read_record(&reader);

            if (section == DNS_ADDITIONAL && record.type == DNS_TYPE_OPT) {
                dns_take_opt(&reader, &query->opt, &record);
            } else {
                other_records++;
            }
        }
    }
    find_subnet(&reader, query);

    bool is_query = !(header.flags & DNS_FLAG_RESPONSE);

    if (is_query && (header.flags & DNS_FLAG_OPCODE)) {
        query->refusal = DNS_NOTIMP;
    } else if (is_query && (type == DNS_TYPE_AXFR || type == DNS_TYPE_IXFR)) {
        query->refusal = DNS_REFUSED;
    } else if (!is_query || !wire_finished(&reader) || header.questions != 1 || other_records > 0) {
        query->refusal = DNS_FORMERR;
    } else if (query->opt.version != 0) {
        query->refusal = DNS_BADVERS;
    }
    return ODOH_OK;
}

void dns_write_upstream_query(wire_writer *output, const dns_query *query, uint16_t id)
{
    dns_write_header(
        output, (dns_header){
                    .id = id,
                    .flags = query->flags & (DNS_FLAG_RECURSION_DESIRED | DNS_FLAG_AUTHENTIC_DATA |
                                             DNS_FLAG_CHECKING_DISABLED),
                    .questions = 1,
                    .counts[DNS_ADDITIONAL] = query->opt.present,
                });
    wire_write_bytes(output, query->question);
    if (query->opt.present) {
        size_t options = dns_begin_opt(output, 0, query->opt.flags);

        wire_write_bytes(output, query->subnet);
        wire_end_vector16(output, options);
    }
}
