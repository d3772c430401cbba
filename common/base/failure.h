/* Why something could not be done, in words for the operator. */
#ifndef ODOH_BASE_FAILURE_H
#define ODOH_BASE_FAILURE_H

#include "crypto/bytes.h"

typedef struct {
    char text[1024];
} failure;

/* Sets the text, with anything unprintable escaped. An argument may be the text itself. */
__attribute__((format(printf, 2, 3))) void failure_set(failure *why, const char *format, ...);

/* The same, as an expression that is false: `return fail(why, ...)`. */
#define fail(...) (failure_set(__VA_ARGS__), false)

#endif
