/* Which hop failed and why, and the short texts that say so. */
#ifndef ODOH_CLIENT_FAULT_H
#define ODOH_CLIENT_FAULT_H

#include "base/failure.h"

/* A short text that is passed by value. It is printable ASCII, whatever it was made from. */
typedef failure phrase;

__attribute__((format(printf, 1, 2))) phrase phrase_of(const char *format, ...);
phrase phrase_of_bytes(odoh_bytes bytes);

/* As "45 s", "20 min", "5 h" or "3 days", rounded down. */
phrase phrase_of_duration(int64_t seconds);

/* What a program may act on, or give advice about. The words are for people alone. */
typedef enum {
    CAUSE_OTHER,
    CAUSE_NO_ADDRESS,
    CAUSE_NO_CONNECTION,
    CAUSE_HANDSHAKE,
    CAUSE_CERTIFICATE, /* for none of the next four reasons, or for one that is not known */
    CAUSE_CERTIFICATE_DATES,
    CAUSE_CERTIFICATE_ISSUER,
    CAUSE_CERTIFICATE_NAME,
    CAUSE_CERTIFICATE_PIN,
    CAUSE_TIMEOUT,
    CAUSE_NO_HANDLER, /* the web server answers 502, 503 or 504 on its own account */
    CAUSE_NO_PATH,
    CAUSE_WRONG_ROLE, /* the URL is of another kind of server */
    CAUSE_NOT_ALLOWED,
    CAUSE_PRIVATE_ADDRESS,
    CAUSE_RATE_LIMIT,
    CAUSE_BAD_KEY,
    CAUSE_STALE_KEY, /* the server does not know the key that was used */
    CAUSE_KEY_MISMATCH,
    CAUSE_INNER_REQUEST,
    CAUSE_CLOCK,
} fault_cause;

typedef struct {
    const char *hop;
    fault_cause cause;
    bool onward;      /* the forwarder reports it of its way to the server */
    bool unreachable; /* nothing was wrong but the way to the server, so another server may do */
    failure why;
} fault;

/* An expression that is false: `return blame(problem, "proxy", CAUSE_OTHER, ...)`. */
#define blame(problem, party, cause, ...) \
    (fault_begin(problem, party, cause), fail(&(problem)->why, __VA_ARGS__))

static inline void fault_begin(fault *problem, const char *hop, fault_cause cause)
{
    problem->hop = hop;
    problem->cause = cause;
    problem->onward = problem->unreachable = false;
}

/* How a step ends that fills in its caller's structure. `problem` is NULL on success, and lasts
 * until the callback returns. */
typedef void step_callback(void *context, const fault *problem);

#endif
