/* What every command uses to say how it went. */
#ifndef ODOHCTL_REPORT_H
#define ODOHCTL_REPORT_H

#include "client/fault.h"

#include <jansson.h>

enum {
    EXIT_WRONG_CALL = 2
};

/* Says it on standard error, and with `as_json` on standard output too. Returns the exit status. */
int report_fault(const fault *problem, bool as_json);

/* Prints and frees it. */
void report_json(json_t *value);

/* A member that is a string, or "" if there is none. */
const char *report_member(const json_t *object, const char *name);

/* From now on, wrong_call points to the help of this command. */
void report_set_command(const char *name);

__attribute__((noreturn, format(printf, 1, 2))) void wrong_call(const char *format, ...);

#endif
