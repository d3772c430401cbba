/* What every command uses to say how it went. */
#ifndef ODOHCTL_REPORT_H
#define ODOHCTL_REPORT_H

#include "base/failure.h"

#include <jansson.h>

enum {
    EXIT_WRONG_CALL = 2
};

/* A short text that is passed by value. It is printable ASCII, whatever it was made from. */
typedef failure phrase;

__attribute__((format(printf, 1, 2))) phrase phrase_of(const char *format, ...);
phrase phrase_of_bytes(odoh_bytes bytes);

/* As "45 s", "20 min", "5 h" or "3 days", rounded down. */
phrase phrase_of_duration(int64_t seconds);

/* Which hop failed, and why. */
typedef struct {
    const char *hop;
    failure why;
    bool unreachable; /* nothing was wrong but the way there, so another server may do */
    bool stale_key;   /* the server does not know the key that was used */
} fault;

/* An expression that is false: `return blame(problem, "proxy", ...)`. */
#define blame(problem, party, ...) (fault_begin(problem, party), fail(&(problem)->why, __VA_ARGS__))

static inline void fault_begin(fault *problem, const char *hop)
{
    problem->hop = hop;
    problem->unreachable = problem->stale_key = false;
}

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
