#include "origin_message.h"

#include "codec/text.h"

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

static const refusal unsafe_path =
    REFUSAL(BAD_REQUEST, 400, "the path has a dot segment or a bad byte");
static const refusal no_tunnel = REFUSAL(BAD_REQUEST, 403, "CONNECT and TRACE are not forwarded");
static const refusal long_path = REFUSAL(BAD_REQUEST, 414, "the path is too long");
static const refusal long_connection =
    REFUSAL(UPSTREAM_ERROR, 502, "the response's Connection field is too long");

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

/* RFC 9292, section 3.6: HTTP/1.1 allows one Cookie field, whose parts have semicolons between. */
static odoh_bytes join_cookies(request *outer, odoh_bytes section)
{
    odoh_bytes last;

    if (bhttp_find_field(section, "cookie", &last) < 2) {
        return section;
    }
    wire_writer joined = request_writer(outer, section.length);
    wire_writer cookies = request_writer(outer, section.length);
    bhttp_field field;

    for (wire_reader fields = wire_reader_of(section); bhttp_next_field(&fields, &field);) {
        if (!odoh_equal_ignoring_case(field.name, odoh_text("cookie"))) {
            bhttp_write_field(&joined, field.name, field.value);
        } else if (text_trim(field.value).length > 0) {
            wire_write_text(&cookies, cookies.length > 0 ? "; " : "");
            wire_write_bytes(&cookies, text_trim(field.value));
        }
    }
    bhttp_write_field(&joined, odoh_text("cookie"), wire_written(&cookies));
    return wire_written(&joined);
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
        return &inner_too_many_fields;
    }
    return url_path_is_safe(message->path) ? NULL : &unsafe_path;
}

/* Trailers are not forwarded. */
const refusal *origin_request(https_request *outgoing, const inner_request *inner,
                              const config_route *origin)
{
    const bhttp_message *message = &inner->message;
    const refusal *refused = check(inner);
    odoh_bytes fields = message->headers;

    if (refused || !keep_end_to_end(inner->outer, &fields, true)) {
        return refused ? refused : &inner_too_many_fields;
    }
    wire_writer path = request_writer(inner->outer, origin->url.path.length + message->path.length);

    wire_write_bytes(&path, origin->url.path);
    wire_write_bytes(&path, message->path);
    *outgoing = (https_request){.url = origin->url,
                                .method = message->method,
                                .fields = join_cookies(inner->outer, fields)};
    outgoing->url.path = wire_written(&path);
    return NULL;
}

const refusal *origin_response(bhttp_message *reply, const inner_request *inner,
                               const https_response *response)
{
    if (response->failed) {
        return response->failed;
    }
    *reply = (bhttp_message){.status = (uint16_t)response->status, .headers = response->fields};
    return keep_end_to_end(inner->outer, &reply->headers, false) ? NULL : &long_connection;
}
