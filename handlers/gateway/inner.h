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

/* It lives in the outer request's memory. */
typedef struct {
    request *outer;
    ohttp_exchange exchange;
    bhttp_message message;
} inner_request;

/* Each of these ends the outer request. */
void inner_reply(inner_request *inner, request_outcome outcome, const bhttp_message *response);
void inner_refuse(inner_request *inner, const refusal *reason);
void inner_answer_dns(inner_request *inner);
void inner_forward(inner_request *inner, const config_route *origin);

/* A response that no cache may keep, with one more field unless `name` is NULL. */
bhttp_message inner_response(inner_request *inner, int status, const char *type, odoh_bytes content,
                             const char *name, const char *value);

bool inner_method_is(const inner_request *inner, const char *method);

/* RFC 9458, section 6.5.2. False if the Date is off, or `required` and absent, in which case the
 * request has been answered. */
ODOH_MUST_CHECK bool inner_check_date(inner_request *inner, bool required);

#endif
