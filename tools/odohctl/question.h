/* The DNS query that is sealed, and the answer that comes back. */
#ifndef ODOHCTL_QUESTION_H
#define ODOHCTL_QUESTION_H

#include "codec/wire.h"
#include "report.h"

enum {
    QUESTION_BLOCK = 128 /* RFC 8467 */
};

typedef struct {
    uint8_t message[3 * QUESTION_BLOCK];
    size_t length;
} question;

/* A bad name or type is a wrong call. With no `type` it asks for A. */
question question_of(const char *name, const char *type, bool wants_signatures);

/* The name under in-addr.arpa or ip6.arpa. */
phrase question_reverse_name(const char *address);

/* The answer as JSON, with "status", "id", "flags", "edns", "question", "answer", "authority" and
 * "additional". NULL if it is malformed, or answers something else. */
json_t *question_read_answer(const question *asked, odoh_bytes message, failure *why);

/* Whether the resolver did its job: the status is NOERROR or NXDOMAIN. */
bool question_was_resolved(const json_t *answer);

#endif
