/* The answer to a question, as JSON. */
#ifndef ODOHCTL_ANSWER_JSON_H
#define ODOHCTL_ANSWER_JSON_H

#include "question.h"

/* It has the members "status", "id", "flags", "edns", "question", "answer", "authority" and
 * "additional". NULL if it is malformed, or answers something else. */
json_t *answer_read(const question *asked, odoh_bytes message, failure *why);

/* Whether the resolver did its job: the status is NOERROR or NXDOMAIN. */
bool answer_is_resolved(const json_t *answer);

#endif
