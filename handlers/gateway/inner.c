#include "inner.h"

#include "codec/bhttp_syntax.h"

/* A relay takes this much more than a gateway's max_response_bytes, when both have the default. */
enum {
    RELAY_ALLOWANCE = 64 << 10,
    DEFAULT_RELAY_LIMIT = (8 << 20) + RELAY_ALLOWANCE,
};

const refusal inner_malformed = REFUSAL(BAD_REQUEST, 400, "the request is not valid Binary HTTP");
const refusal inner_bad_length =
    REFUSAL(BAD_REQUEST, 400, "Content-Length disagrees with the content");
const refusal inner_too_many_fields =
    REFUSAL(BAD_REQUEST, 431, "the request's header is too large");
const refusal inner_unsealable = REFUSAL(INTERNAL_ERROR, 500, "the response cannot be sealed");

static const refusal unopenable = REFUSAL(BAD_REQUEST, 400, "the request is malformed");

/* A key id is one byte, and comes round again. So a request that does not decrypt may well be for a
 * key that is gone, and its client must be told to fetch the current one. */
void outer_refuse_unopened(request *outer, odoh_status status)
{
    if (status == ODOH_UNKNOWN_KEY || status == ODOH_DECRYPT_FAILED) {
        request_reply(
            outer, status == ODOH_UNKNOWN_KEY ? OUTCOME_UNKNOWN_KEY : OUTCOME_BAD_REQUEST, 400,
            PROBLEM_TYPE,
            odoh_text(PROBLEM("ohttp-key", "the key is not known; fetch the current one")));
    } else {
        request_refuse(outer, &unopenable);
    }
}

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

bool inner_length_is(const inner_request *inner, uint64_t length)
{
    return inner->declared_length == REQUEST_NO_LENGTH || inner->declared_length == length;
}

size_t inner_length_size(size_t length)
{
    uint8_t buffer[8];
    wire_writer written = wire_writer_of(buffer, sizeof buffer);

    wire_write_varint(&written, length);
    return written.length;
}

/* Padding must not push a response past the limit of a relay that would have taken it: one with the
 * default limit, or one that was set to suit this gateway. */
static size_t padding_for(size_t length, const config_forwarding *settings)
{
    size_t usual = DEFAULT_RELAY_LIMIT - OHTTP_MAX_RESPONSE_OVERHEAD;
    size_t suited =
        (size_t)settings->max_response_bytes + RELAY_ALLOWANCE - OHTTP_MAX_RESPONSE_OVERHEAD;
    size_t ceiling = length <= usual && usual < suited ? usual : suited;
    size_t padded = bhttp_padded_length(length);

    padded = padded < ceiling ? padded : ceiling;
    return padded > length ? padded - length : 0;
}

void inner_reply(inner_request *inner, request_outcome outcome, const bhttp_message *response)
{
    bhttp_message padded = *response;
    size_t parts[] = {response->headers.length, response->content.length,
                      response->trailers.length};
    size_t length = 1 + inner_length_size(response->status);

    for (size_t i = 0; i < ODOH_COUNT(parts); i++) {
        length += inner_length_size(parts[i]) + parts[i];
    }
    padded.padding = padding_for(length, &inner->outer->settings->gateway);
    inner->seal_and_reply(inner, outcome, &padded);
}

void inner_refuse(inner_request *inner, const refusal *reason)
{
    bhttp_message response =
        inner_response(inner, reason->status, "text/plain; charset=utf-8", odoh_text(reason->text),
                       reason->status == 503 ? "retry-after" : NULL, "1");

    inner_reply(inner, reason->outcome, &response);
}
