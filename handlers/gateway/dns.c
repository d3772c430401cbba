/* An inner request for /dns-query is DoH (RFC 8484), answered straight from the resolver. */
#include "inner.h"

#include "answer/doh.h"
#include "answer/resolving.h"
#include "codec/text.h"

/* The padding also makes up for a shorter length field, which would give a short answer away. */
static void reply(void *context, odoh_bytes answer, size_t padding, request_outcome outcome)
{
    inner_request *inner = context;
    bhttp_message response = inner_response(inner, 200, DNS_MEDIA_TYPE, answer, NULL, NULL);

    response.padding =
        padding + inner_length_size(answer.length + padding) - inner_length_size(answer.length);
    inner->seal_and_reply(inner, outcome, &response);
}

void inner_answer_dns(inner_request *inner)
{
    dns_query *query = request_memory(inner->outer, sizeof *query);
    wire_reader target = wire_reader_of(inner->message.path);
    bool is_get = inner_method_is(inner, "GET");
    const refusal *refused;
    odoh_bytes type;

    wire_read_until(&target, "?");
    wire_accept(&target, "?");
    if (!is_get && !(bhttp_find_field(inner->message.headers, "content-type", &type) == 1 &&
                     text_is_media_type(type, DNS_MEDIA_TYPE))) {
        refused = &refusal_media_type;
    } else {
        refused = doh_read_query(inner->outer, query, is_get, wire_read_rest(&target),
                                 inner->message.content);
    }
    if (refused) {
        inner_refuse(inner, refused);
    } else {
        resolving_answer(inner->outer, query, DNS_MAX_MESSAGE, reply, inner);
    }
}
