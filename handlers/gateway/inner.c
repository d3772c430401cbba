#include "inner.h"

#include "base/random.h"

static const refusal unsealable = {
    .outcome = OUTCOME_INTERNAL_ERROR, .status = 500, .text = "the response cannot be sealed"};

bool inner_method_is(const inner_request *inner, const char *method)
{
    return odoh_equal(inner->message.method, odoh_text(method));
}

bhttp_message inner_response(inner_request *inner, int status, const char *type, odoh_bytes content,
                             const char *name, const char *value)
{
    wire_writer fields = request_writer(inner->outer, 160);

    bhttp_write_field(&fields, odoh_text("content-type"), odoh_text(type));
    bhttp_write_field(&fields, odoh_text("cache-control"), odoh_text("no-store"));
    if (name) {
        bhttp_write_field(&fields, odoh_text(name), odoh_text(value));
    }
    return (bhttp_message){.status = (uint16_t)status,
                           .headers = wire_written(&fields),
                           .content = inner_method_is(inner, "HEAD") ? ODOH_NO_BYTES : content};
}

/* Not truncated, since some parsers in use refuse a message whose last sections are left off. */
void inner_reply(inner_request *inner, request_outcome outcome, const bhttp_message *response)
{
    size_t size =
        BHTTP_MAX_FRAMING + response->headers.length + response->content.length + response->padding;
    wire_writer encoded = request_writer(inner->outer, size);
    wire_writer sealed = request_writer(inner->outer, size + OHTTP_MAX_OVERHEAD);
    uint8_t entropy[OHTTP_ENTROPY];

    random_take(entropy, sizeof entropy);
    bhttp_write_response(&encoded, response, false);
    if (encoded.failed || ohttp_seal_response(&sealed, &inner->exchange, wire_written(&encoded),
                                              entropy) != ODOH_OK) {
        request_refuse(inner->outer, &unsealable);
        return;
    }
    request_reply(inner->outer, outcome, 200, OHTTP_RESPONSE_TYPE, wire_written(&sealed));
}

void inner_refuse(inner_request *inner, const refusal *reason)
{
    bhttp_message response = inner_response(inner, reason->status, "text/plain; charset=utf-8",
                                            odoh_text(reason->text), NULL, NULL);

    inner_reply(inner, reason->outcome, &response);
}
