/* The pieces of RFC 1035 and RFC 6891 that queries, replies and answers have in common. */
#ifndef ODOH_CODEC_DNS_RECORD_H
#define ODOH_CODEC_DNS_RECORD_H

#include "codec/dns.h"

#pragma GCC visibility push(hidden)

enum {
    DNS_HEADER = 12,
    DNS_OPT_RECORD = 11,
    DNS_OPTION_HEADER = 4,

    DNS_FLAG_RESPONSE = 0x8000,
    DNS_FLAG_OPCODE = 0x7800,
    DNS_FLAG_TRUNCATED = 0x0200,
    DNS_FLAG_RECURSION_DESIRED = 0x0100,
    DNS_FLAG_RECURSION_AVAILABLE = 0x0080,
    DNS_FLAG_AUTHENTIC_DATA = 0x0020,
    DNS_FLAG_CHECKING_DISABLED = 0x0010,
    DNS_FLAG_RCODE = 0x000f,
    DNS_OPT_FLAG_DNSSEC_OK = 0x8000,

    DNS_TYPE_A = 1,
    DNS_TYPE_AAAA = 28,
    DNS_TYPE_OPT = 41,
    DNS_TYPE_IXFR = 251,
    DNS_TYPE_AXFR = 252,

    DNS_OPTION_SUBNET = 8,
    DNS_OPTION_PADDING = 12,
    DNS_OPTION_EXTENDED_ERROR = 15,
};

enum {
    DNS_ANSWER,
    DNS_AUTHORITY,
    DNS_ADDITIONAL,
    DNS_SECTIONS
};

typedef struct {
    uint16_t id;
    uint16_t flags;
    uint16_t questions;
    uint16_t counts[DNS_SECTIONS];
} dns_header;

typedef struct {
    odoh_bytes name;
    size_t pointer; /* the offset that the name continues at, or 0 */
    uint16_t type;
    uint32_t ttl;
    odoh_bytes data;
} dns_record;

typedef struct {
    uint16_t code;
    odoh_bytes value;
    odoh_bytes whole;
} dns_option;

dns_header dns_read_header(wire_reader *reader);
void dns_write_header(wire_writer *output, dns_header header);

/* A message's first name has nothing to point back to, so a question is never compressed. */
dns_record dns_read_question(wire_reader *reader);
dns_record dns_read_record(wire_reader *reader);
dns_option dns_read_option(wire_reader *reader);

/* Takes an OPT record apart. Fails the reader if it is malformed, or the message's second. */
void dns_take_opt(wire_reader *reader, dns_opt *opt, const dns_record *record);

/* Writes an OPT record up to its options. End it with wire_end_vector16. */
size_t dns_begin_opt(wire_writer *output, uint8_t extended_rcode, uint16_t flags);

#pragma GCC visibility pop

#endif
