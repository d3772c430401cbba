/* A request that has been opened, and the ways of answering it. Every answer is encapsulated. */
#ifndef ODOH_GATEWAY_INNER_H
#define ODOH_GATEWAY_INNER_H

#include "codec/bhttp.h"
#include "codec/ohttp.h"
#include "server/request.h"

#define PROBLEM_TYPE "application/problem+json"
#define PROBLEM(name, title)                                                                    \
    "{\"type\":\"https://iana.org/assignments/http-problem-types#" name "\",\"title\":\"" title \
    "\"}"

#define REFUSAL(kind, code, reason)                                   \
    {                                                                 \
        .outcome = OUTCOME_##kind, .status = (code), .text = (reason) \
    }

typedef struct inner_request inner_request;

/* It lives in the outer request's memory. */
struct inner_request {
    request *outer;
    bhttp_message message;
    uint64_t declared_length; /* by Content-Length, or REQUEST_NO_LENGTH */

    /* Seals a response that has its padding, whole or in chunks as the request was. */
    void (*seal_and_reply)(inner_request *inner, request_outcome outcome,
                           const bhttp_message *response);
};

extern const refusal inner_malformed, inner_bad_length, inner_too_many_fields, inner_unsealable;

/* Answers in the clear, for a request that did not open. */
void outer_refuse_unopened(request *outer, odoh_status status);

/* Each of these ends the outer request. */
void inner_reply(inner_request *inner, request_outcome outcome, const bhttp_message *response);
void inner_refuse(inner_request *inner, const refusal *reason);
void inner_answer_dns(inner_request *inner);
void inner_forward(inner_request *inner, const config_route *origin);

/* Judges the head. `origin` is NULL for a request for DNS. False if the request is refused, in
 * which case it has been answered. */
ODOH_MUST_CHECK bool inner_route(inner_request *inner, const config_route **origin);

/* A response that no cache may keep, with one more field unless `name` is NULL. */
bhttp_message inner_response(inner_request *inner, int status, const char *type, odoh_bytes content,
                             const char *name, const char *value);

bool inner_method_is(const inner_request *inner, const char *method);

/* Whether Content-Length, if there is one, says `length`. */
bool inner_length_is(const inner_request *inner, uint64_t length);

/* The bytes that Binary HTTP takes to write a length. */
size_t inner_length_size(size_t length);

/* RFC 9458, section 6.5.2. False if the Date is off, or `required` and absent, in which case the
 * request has been answered. */
ODOH_MUST_CHECK bool inner_check_date(inner_request *inner, bool required);

#endif
