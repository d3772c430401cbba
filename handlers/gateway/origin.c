/* A whole inner request for an authority in gateway.origins goes to that origin, at most once. */
#include "origin_message.h"

#include "server/outgoing.h"

static void on_response(void *context, const https_response *response)
{
    inner_request *inner = context;
    bhttp_message reply;
    const refusal *refused = origin_response(&reply, inner, response);

    if (refused) {
        inner_refuse(inner, refused);
    } else {
        reply.content = response->body;
        inner_reply(inner, OUTCOME_OK, &reply);
    }
}

void inner_forward(inner_request *inner, const config_route *origin)
{
    https_request *outgoing = request_memory(inner->outer, sizeof *outgoing);
    const refusal *refused = origin_request(outgoing, inner, origin);

    if (refused) {
        inner_refuse(inner, refused);
        return;
    }
    outgoing->body = inner->message.content;
    outgoing->max_response_bytes = inner->outer->settings->gateway.max_response_bytes;
    if (outgoing_admit_to(inner->outer, outgoing)) {
        outgoing_send(inner->outer, outgoing, on_response, inner);
    } else {
        inner_refuse(inner, request_note_overload(inner->outer));
    }
}
