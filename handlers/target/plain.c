#include "plain.h"

#include "answer/doh.h"
#include "answer/resolving.h"

bool plain_doh_wants(const request *current)
{
    return current->settings->target.plain_doh &&
           (request_is_get(current) ||
            (request_method_is(current, "POST") && request_type_is(current, DNS_MEDIA_TYPE)));
}

/* There is no envelope to pad. */
static void reply(void *context, odoh_bytes answer, size_t padding, request_outcome outcome)
{
    (void)padding;
    request_reply(context, outcome, 200, DNS_MEDIA_TYPE, answer);
}

void plain_doh_handle(request *current)
{
    dns_query *query = request_memory(current, sizeof *query);
    const refusal *refused =
        doh_read_query(current, query, request_is_get(current), current->query, current->body);

    if (refused) {
        request_refuse(current, refused);
    } else {
        resolving_answer(current, query, DNS_MAX_MESSAGE, reply, current);
    }
}
