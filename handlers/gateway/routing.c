/* Where an opened request goes, judged by its head alone. */
#include "inner.h"

#include "codec/text.h"

static const refusal bad_authority =
    REFUSAL(BAD_REQUEST, 400, "the authority is not a host, or Host disagrees with it");
static const refusal no_continue =
    REFUSAL(BAD_REQUEST, 417, "Expect cannot work in Oblivious HTTP");
static const refusal forbidden = REFUSAL(DENIED, 403, "this gateway does not serve that resource");

/* False unless it is a number, and the same as any before it. */
static bool take_length(inner_request *inner, wire_reader *value)
{
    uint64_t earlier = inner->declared_length;

    inner->declared_length = wire_read_decimal(value, INT64_MAX);
    return wire_finished(value) &&
           (earlier == REQUEST_NO_LENGTH || earlier == inner->declared_length);
}

/* `authority` is the control data's, or else Host's. Its port is 0 if there is neither. */
static const refusal *check_fields(inner_request *inner, url_authority *authority)
{
    const bhttp_message *message = &inner->message;
    uint16_t port =
        odoh_equal_ignoring_case(message->scheme, odoh_text("http")) ? 80 : URL_HTTPS_PORT;
    wire_reader fields = wire_reader_of(message->headers);
    bhttp_field field;

    *authority = (url_authority){0};
    inner->declared_length = REQUEST_NO_LENGTH;
    if (message->authority.length > 0 &&
        !url_parse_authority(authority, message->authority, port)) {
        return &bad_authority;
    }
    while (bhttp_next_field(&fields, &field)) {
        wire_reader value = wire_reader_of(text_trim(field.value));
        url_authority host;

        if (wire_remaining(&value) == 0) {
            continue; /* Firefox sends empty fields */
        }
        if (odoh_equal_ignoring_case(field.name, odoh_text("expect"))) {
            return &no_continue;
        }
        if (odoh_equal_ignoring_case(field.name, odoh_text("content-length")) &&
            !take_length(inner, &value)) {
            return &inner_bad_length;
        }
        if (odoh_equal_ignoring_case(field.name, odoh_text("host"))) {
            if (!url_parse_authority(&host, wire_read_rest(&value), port) ||
                (authority->port && !url_same_authority(&host, authority))) {
                return &bad_authority;
            }
            *authority = host;
        }
    }
    return NULL;
}

static const config_route *find_origin(const config_routes *origins, const url_authority *authority)
{
    for (size_t i = 0; i < origins->count; i++) {
        if (url_same_authority(&origins->items[i].authority, authority)) {
            return &origins->items[i];
        }
    }
    return NULL;
}

static bool asks_for_dns(const inner_request *inner)
{
    wire_reader target = wire_reader_of(inner->message.path);

    return odoh_equal(wire_read_until(&target, "?"), odoh_text("/dns-query")) &&
           (inner_method_is(inner, "GET") || inner_method_is(inner, "POST"));
}

bool inner_route(inner_request *inner, const config_route **origin)
{
    const config_settings *settings = inner->outer->settings;
    url_authority authority;
    const refusal *refused = check_fields(inner, &authority);

    *origin = refused ? NULL : find_origin(&settings->gateway.routes, &authority);
    if (refused || !(*origin || (settings->gateway_dns && asks_for_dns(inner)))) {
        inner_refuse(inner, refused ? refused : &forbidden);
        return false;
    }
    return inner_check_date(inner, *origin != NULL);
}
