/* The DNS messages of a target. It never passes a client's bytes on: the query for the resolver is
 * rebuilt from the question and a few flags, and the answer gets a new OPT record. */
#ifndef ODOH_CODEC_DNS_H
#define ODOH_CODEC_DNS_H

#include "codec/wire.h"

#define DNS_MEDIA_TYPE "application/dns-message"

enum {
    DNS_MAX_MESSAGE = 65535,
    DNS_MAX_UPSTREAM_QUERY = 12 + 255 + 4 + 11 + 24, /* header, question, OPT, subnet option */
    DNS_UDP_PAYLOAD = 1232,                          /* what crosses any path unfragmented */
};

typedef enum {
    DNS_NOERROR = 0,
    DNS_FORMERR = 1,
    DNS_SERVFAIL = 2,
    DNS_NOTIMP = 4,
    DNS_REFUSED = 5,
    DNS_BADVERS = 16,
} dns_rcode;

typedef struct {
    bool present;
    uint8_t extended_rcode;
    uint8_t version;
    uint16_t flags;
    odoh_bytes options;
} dns_opt;

/* The slices point into the message. */
typedef struct {
    uint16_t id;
    uint16_t flags;
    odoh_bytes question; /* name, type and class; no bytes if there was not exactly one */
    dns_opt opt;
    odoh_bytes subnet; /* the client's own subnet option, whole, or no bytes */
    dns_rcode refusal; /* if not DNS_NOERROR, answer with this and do not ask the resolver */
} dns_query;

/* Fails only when the message is too short to be answered with a DNS error. */
ODOH_MUST_CHECK odoh_status dns_query_parse(dns_query *query, odoh_bytes message);

void dns_write_upstream_query(wire_writer *output, const dns_query *query, uint16_t id);

typedef struct {
    uint16_t flags;
    uint16_t counts[3]; /* of the answer, authority and additional records that are kept */
    odoh_bytes records; /* those before the OPT record */
    odoh_bytes later;   /* those after it that can be moved up */
    dns_opt opt;
} dns_reply;

typedef enum {
    DNS_REPLY_STRAY, /* to another query or subnet, or not a reply at all */
    DNS_REPLY_MALFORMED,
    DNS_REPLY_TRUNCATED,
    DNS_REPLY_WHOLE,
} dns_reply_kind;

/* `reply` is usable only for DNS_REPLY_WHOLE. */
ODOH_MUST_CHECK dns_reply_kind dns_reply_parse(dns_reply *reply, const dns_query *query,
                                               uint16_t id, odoh_bytes message);

static inline unsigned dns_reply_rcode(const dns_reply *reply)
{
    return (unsigned)reply->opt.extended_rcode << 4 | (reply->flags & 0x0fU);
}

/* The padding rule: the next multiple of 468 (RFC 8467), but 4096 where that multiple would cross
 * it, since clients stop there, and never more than `limit`. */
size_t dns_padded_length(size_t length, size_t limit);

/* Writes the client's answer, at most `limit` bytes of it: `reply` with the client's ID and letter
 * case, or an error if the query was refused, or `reply` is NULL, too long, or has an extended
 * rcode that the client cannot be told. With an OPT record in the query it is padded inside, unless
 * it has 4,093 to 4,095 bytes: the option's own four would take it past 4,096. Returns the padding
 * that is left for the envelope to add. */
size_t dns_write_answer(wire_writer *output, const dns_query *query, const dns_reply *reply,
                        size_t limit);

#endif
