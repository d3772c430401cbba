/* Queries and replies about `a.bc`, from hexadecimal. */
#ifndef ODOH_UNIT_STUB_STUB_SAMPLES_H
#define ODOH_UNIT_STUB_STUB_SAMPLES_H

#include "unit/unit.h"

#include "../../../tools/stub/messages.h"

#define QUESTION "0161 026263 00 0001 0001"
#define ADDRESS(ttl) "c00c 0001 0001" ttl "0004 c0000201"
#define ALIAS(ttl) "c00c 0005 0001" ttl "0002 c00e"
#define SOA(ttl, minimum) \
    "c00e 0006 0001" ttl "0016 00 00 00000001 00000001 00000001 00000001" minimum

static inline dns_reply sample_reply(const char *flags, const char *counts, const char *records)
{
    dns_query query;
    dns_reply reply;

    assert_ok(dns_query_parse(&query, unit_hex("0000 0100 0001 0000 0000 0000" QUESTION)));
    assert_int_equal(dns_reply_parse(&reply, &query, 0,
                                     unit_hex(unit_format("0000 %s 0001 %s" QUESTION "%s", flags,
                                                          counts, records))),
                     DNS_REPLY_WHOLE);
    return reply;
}

#endif
