#include "codec/dns_record.h"

enum {
    MAX_NAME = 255,
    MAX_LABEL = 63,
    POINTER = 0xc0,
};

dns_header dns_read_header(wire_reader *reader)
{
    dns_header header;

    header.id = wire_read_u16(reader);
    header.flags = wire_read_u16(reader);
    header.questions = wire_read_u16(reader);
    for (size_t i = 0; i < DNS_SECTIONS; i++) {
        header.counts[i] = wire_read_u16(reader);
    }
    return header;
}

void dns_write_header(wire_writer *output, dns_header header)
{
    wire_write_u16(output, header.id);
    wire_write_u16(output, header.flags);
    wire_write_u16(output, header.questions);
    for (size_t i = 0; i < DNS_SECTIONS; i++) {
        wire_write_u16(output, header.counts[i]);
    }
}

/* A compression pointer must point back, and is never followed: names are only passed on. */
static dns_record read_name(wire_reader *reader)
{
    size_t start = reader->offset;
    dns_record record = {0};
    odoh_bytes label;

    do {
        if (wire_peek(reader) >= POINTER) {
            record.pointer = wire_read_u16(reader) & 0x3fffU;
            wire_require(reader, record.pointer >= DNS_HEADER && record.pointer < start);
            break;
        }
        label = wire_read_vector8(reader);
        wire_require(reader, label.length <= MAX_LABEL && reader->offset - start <= MAX_NAME);
    } while (label.length > 0);
    record.name = wire_read_since(reader, start);
    return record;
}

static dns_record read_name_type_class(wire_reader *reader)
{
    dns_record record = read_name(reader);

    record.type = wire_read_u16(reader);
    wire_read_u16(reader);
    return record;
}

dns_record dns_read_question(wire_reader *reader)
{
    dns_record question = read_name_type_class(reader);

    wire_require(reader, question.pointer == 0);
    return question;
}

dns_record dns_read_record(wire_reader *reader)
{
    dns_record record = read_name_type_class(reader);

    record.ttl = wire_read_u32(reader);
    record.data = wire_read_vector16(reader);
    return record;
}

dns_option dns_read_option(wire_reader *reader)
{
    size_t start = reader->offset;
    dns_option option;

    option.code = wire_read_u16(reader);
    option.value = wire_read_vector16(reader);
    option.whole = wire_read_since(reader, start);
    return option;
}

void dns_take_opt(wire_reader *reader, dns_opt *opt, const dns_record *record)
{
    wire_reader options = wire_reader_of(record->data);

    while (wire_remaining(&options) > 0) {
        dns_read_option(&options);
    }
    wire_require(reader, !opt->present && record->name.length == 1 && wire_finished(&options));
    *opt = (dns_opt){
        .present = true,
        .extended_rcode = (uint8_t)(record->ttl >> 24),
        .version = (uint8_t)(record->ttl >> 16),
        .flags = (uint16_t)record->ttl,
        .options = record->data,
    };
}

size_t dns_begin_opt(wire_writer *output, uint8_t extended_rcode, uint16_t flags)
{
    wire_write_u8(output, 0); /* the root name */
    wire_write_u16(output, DNS_TYPE_OPT);
    wire_write_u16(output, DNS_UDP_PAYLOAD);
    wire_write_u8(output, extended_rcode);
    wire_write_u8(output, 0); /* the version */
    wire_write_u16(output, flags & DNS_OPT_FLAG_DNSSEC_OK);
    return wire_begin_vector16(output);
}
