/* An inner request for an authority in gateway.origins goes to that origin, at most once. */
#include "inner.h"

#include "codec/text.h"
#include "server/outgoing.h"

enum {
    MAX_FIELDS = 256,
    MAX_HEAD = 64 << 10,
    MAX_PATH = 16 << 10,
    MAX_CONNECTION = 256, /* of all Connection values: each field is looked for in them */
};

/* RFC 9110, section 7.6.1. */
static const char hop_by_hop[] = "connection,keep-alive,proxy-connection,proxy-authenticate,"
                                 "proxy-authorization,te,trailer,transfer-encoding,upgrade,"
                                 "http2-settings";

/* The gateway sets the first three. An origin might take the others for its own proxy's. */
static const char not_from_clients[] =
    "host,content-length,expect,forwarded,via,x-real-ip,x-client-ip,true-client-ip,"
    "cf-connecting-ip,x-original-url,x-rewrite-url,proxy";

#define BAD_REQUEST(code, reason)                                          \
    {                                                                      \
        .outcome = OUTCOME_BAD_REQUEST, .status = (code), .text = (reason) \
    }

static const refusal unsafe_path = BAD_REQUEST(400, "the path has a dot segment or a bad byte");
static const refusal no_tunnel = BAD_REQUEST(403, "CONNECT and TRACE are not forwarded");
static const refusal long_path = BAD_REQUEST(414, "the path is too long");
static const refusal too_many_fields = BAD_REQUEST(431, "the request's header is too large");

static const refusal long_connection = {.outcome = OUTCOME_UPSTREAM_ERROR,
                                        .status = 502,
                                        .text = "the response's Connection field is too long"};

static size_t count_fields(odoh_bytes section)
{
    wire_reader fields = wire_reader_of(section);
    bhttp_field field;
    size_t count = 0;

    while (bhttp_next_field(&fields, &field)) {
        count++;
    }
    return count;
}

/* CGI and its heirs read an underscore as a hyphen. */
static bool is_kept_from_origin(odoh_bytes name)
{
    char buffer[24];
    wire_reader given = wire_reader_of(name);
    wire_writer plain = wire_writer_of(buffer, sizeof buffer);

    while (wire_remaining(&given) > 0 && plain.length < plain.capacity) {
        uint8_t byte = wire_read_u8(&given);

        wire_write_u8(&plain, byte == '_' ? '-' : byte);
    }
    wire_reader start = wire_reader_of(wire_written(&plain));

    return text_list_has(odoh_text(not_from_clients), wire_written(&plain)) ||
           odoh_equal_ignoring_case(wire_read_bytes(&start, 12), odoh_text("x-forwarded-"));
}

/* Drops the hop-by-hop fields, with those that Connection names. False if that is too long. */
static bool keep_end_to_end(request *outer, odoh_bytes *section, bool is_request)
{
    wire_writer options = request_writer(outer, MAX_CONNECTION + 1);
    wire_writer kept = request_writer(outer, section->length);
    wire_reader fields = wire_reader_of(*section);
    bhttp_field field;

    while (bhttp_next_field(&fields, &field)) {
        if (odoh_equal_ignoring_case(field.name, odoh_text("connection"))) {
            wire_write_bytes(&options, field.value);
            wire_write_text(&options, ",");
        }
    }
    if (options.failed) {
        return false;
    }
    for (fields = wire_reader_of(*section); bhttp_next_field(&fields, &field);) {
        if (!text_list_has(odoh_text(hop_by_hop), field.name) &&
            !text_list_has(wire_written(&options), field.name) &&
            !(is_request && is_kept_from_origin(field.name))) {
            bhttp_write_field(&kept, field.name, field.value);
        }
    }
    *section = wire_written(&kept);
    return true;
}

static void on_response(void *context, const https_response *response)
{
    inner_request *inner = context;
    bhttp_message reply = {.status = (uint16_t)response->status,
                           .headers = response->fields,
                           .content = response->body};

    if (response->failed) {
        inner_refuse(inner, response->failed);
    } else if (!keep_end_to_end(inner->outer, &reply.headers, false)) {
        inner_refuse(inner, &long_connection);
    } else {
        inner_reply(inner, OUTCOME_OK, &reply);
    }
}

static const refusal *check(const inner_request *inner)
{
    const bhttp_message *message = &inner->message;

    if (text_list_has(odoh_text("CONNECT,TRACE"), message->method)) {
        return &no_tunnel;
    }
    if (message->path.length > MAX_PATH) {
        return &long_path;
    }
    if (message->method.length + message->path.length + message->headers.length > MAX_HEAD ||
        count_fields(message->headers) > MAX_FIELDS) {
        return &too_many_fields;
    }
    return url_path_is_safe(message->path) ? NULL : &unsafe_path;
}

/* Trailers are not forwarded. */
void inner_forward(inner_request *inner, const config_route *origin)
{
    const bhttp_message *message = &inner->message;
    const refusal *refused = check(inner);
    request *outer = inner->outer;
    odoh_bytes fields = message->headers;

    if (refused || !keep_end_to_end(outer, &fields, true)) {
        inner_refuse(inner, refused ? refused : &too_many_fields);
        return;
    }
    https_request *outgoing = request_memory(outer, sizeof *outgoing);
    wire_writer path = request_writer(outer, origin->url.path.length + message->path.length);

    wire_write_bytes(&path, origin->url.path);
    wire_write_bytes(&path, message->path);
    *outgoing = (https_request){
        .url = origin->url,
        .method = message->method,
        .fields = fields,
        .body = message->content,
        .max_response_bytes = outer->settings->gateway.max_response_bytes,
    };
    outgoing->url.path = wire_written(&path);
    outgoing_send(outer, outgoing, on_response, inner);
}
