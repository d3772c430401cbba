/* The DNS messages of the stub. Nothing that an asker sends is passed on but its question and two
 * bits, and nothing of the way that an answer came is passed back. */
#ifndef ODOH_STUB_MESSAGES_H
#define ODOH_STUB_MESSAGES_H

#include "codec/dns_record.h"

enum {
    MESSAGE_MAX_NAME = 255,
    MESSAGE_MAX_QUESTION = MESSAGE_MAX_NAME + 4,
    MESSAGE_MAX_KEY = MESSAGE_MAX_QUESTION + 1,
    MESSAGE_MAX_OUTGOING = 384,

    RCODE_NXDOMAIN = 3,
    CLASS_INTERNET = 1,
    CLASS_CHAOS = 3,
    TYPE_SOA = 6,
    TYPE_PTR = 12,
    TYPE_TXT = 16,
    TYPE_DS = 43,
    TYPE_ANY = 255,
};

/* RFC 8914, section 4. */
typedef enum {
    EXTENDED_OTHER = 0,
    EXTENDED_PROHIBITED = 18,
    EXTENDED_NO_REACHABLE_AUTHORITY = 22,
    EXTENDED_NETWORK_ERROR = 23,
} extended_code;

/* All that an answer needs of its query. It points to nothing, so it may be copied. */
typedef struct {
    uint16_t id, flags, type, class;
    bool has_opt, wants_dnssec;
    dns_rcode refusal; /* if not DNS_NOERROR, the answer is this */
    size_t limit;      /* of the answer's length */
    size_t question_length;
    uint8_t question[MESSAGE_MAX_QUESTION];
} asked_query;

/* False for what must get no answer at all: a response, or less than a header. */
ODOH_MUST_CHECK bool message_read_query(asked_query *asked, odoh_bytes message, bool over_tcp);

/* The next three are for a query with no refusal. */

/* The name in lower case, with dots between its labels and none at the end. A dot or a zero within
 * a label becomes '?', so each label starts at the same offset as it does in the question. */
void message_name_text(char text[MESSAGE_MAX_NAME], const asked_query *asked);

/* Two queries have the same answer if they have the same key: name, type, class, DO and CD. */
odoh_bytes message_write_key(wire_writer *output, const asked_query *asked);

/* The query that goes out, which depends on the key alone. */
odoh_bytes message_write_outgoing(wire_writer *output, odoh_bytes key);

/* Orders two `odoh_bytes` keys, for tsearch(3). */
int message_compare_keys(const void *left, const void *right);

/* For how many seconds the reply to a question of `type` may be given again. It may be 0. */
uint32_t message_lifetime(const dns_reply *reply, uint16_t type);

/* Whether another resolver may do better: it declined, and not because of DNSSEC or a filter. */
bool message_is_declined(const dns_reply *reply);

/* The only options that an asker gets, as many as leave the output within `limit`. */
void message_write_extended_errors(wire_writer *output, const dns_opt *opt, size_t limit);

/* `reply`, which is `age` seconds old, as the asker may have it. Output needs `asked->limit`. */
void message_write_answer(wire_writer *output, const asked_query *asked, const dns_reply *reply,
                          uint32_t age);

/* An answer with no records. With a `text`, which may be empty, it has an extended error. */
void message_write_error(wire_writer *output, const asked_query *asked, dns_rcode rcode,
                         extended_code code, const char *text);

/* Writes a record up to its data, for the name that starts `offset` bytes into the question. End it
 * with wire_end_vector16. */
size_t message_begin_record(wire_writer *output, size_t offset, uint16_t type, uint16_t class,
                            uint32_t ttl);

#endif
