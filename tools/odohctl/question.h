/* The DNS query that is sealed. */
#ifndef ODOHCTL_QUESTION_H
#define ODOHCTL_QUESTION_H

#include "codec/wire.h"
#include "options.h"
#include "report.h"

enum {
    QUESTION_BLOCK = 128,     /* RFC 8467 */
    QUESTION_FAMILY_IPV4 = 1, /* in a subnet option */
    QUESTION_FAMILY_IPV6 = 2,
};

typedef struct {
    uint8_t message[3 * QUESTION_BLOCK];
    size_t length;
} question;

/* For these two, what cannot be asked is a wrong call. `subnet` may be NULL. */
question question_of(const char *name, const char *type, bool wants_signatures, const char *subnet);

/* From a query's operands and options, in any of the orders that dig takes. */
question question_of_call(const arguments *call);

#endif
