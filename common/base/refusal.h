/* How a request ended, and why it was not served, in fixed words that are safe to show anyone. */
#ifndef ODOH_BASE_REFUSAL_H
#define ODOH_BASE_REFUSAL_H

typedef enum {
    OUTCOME_OK,
    OUTCOME_BAD_REQUEST,
    OUTCOME_UNKNOWN_KEY,
    OUTCOME_TOO_LARGE,
    OUTCOME_DENIED,
    OUTCOME_RATE_LIMITED,
    OUTCOME_OVERLOADED,
    OUTCOME_UPSTREAM_ERROR,
    OUTCOME_UPSTREAM_TIMEOUT,
    OUTCOME_INTERNAL_ERROR,
    OUTCOMES,
} request_outcome;

typedef struct {
    request_outcome outcome;
    int status;
    const char *proxy_error; /* RFC 9209's type */
    const char *text;
} refusal;

/* For when server.max_buffer_bytes is reached. */
extern const refusal refusal_no_room;

#endif
