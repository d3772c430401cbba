#include "target_url.h"

#include "codec/text.h"
#include "forward/forward.h"

enum {
    MAX_PATH = 255 /* as much as a DNS stamp holds */
};

#define BAD_REQUEST(text)                                    \
    {                                                        \
        OUTCOME_BAD_REQUEST, 400, "http_request_error", text \
    }

static const refusal missing = BAD_REQUEST("give targethost and targetpath, once each");
static const refusal bad_host = BAD_REQUEST("the target's host must be a host or host:port");
static const refusal bad_path =
    BAD_REQUEST("the target's path must be a plain path of at most 255 characters");

const refusal *target_url_from_variables(request *current, url_parts *url)
{
    odoh_bytes host;
    odoh_bytes path;
    size_t hosts = text_query_parameter(current->query, "targethost", &host);
    size_t paths = text_query_parameter(current->query, "targetpath", &path);
    wire_reader segments = wire_reader_of(forward_path_info(current, "/proxy"));

    if (wire_remaining(&segments) > 0) {
        host = wire_read_until(&segments, "/");
        hosts++;
        paths += wire_accept(&segments, "/");
        path = wire_read_rest(&segments);
    }
    if (hosts != 1 || paths != 1 || host.length == 0 || path.length == 0) {
        return &missing;
    }
    wire_writer decoded = request_writer(current, host.length + 1 + path.length);

    *url = (url_parts){.secure = true};
    if (!text_decode_percent(&decoded, host) ||
        !url_parse_authority(&url->authority, wire_written(&decoded), URL_HTTPS_PORT)) {
        return &bad_host;
    }
    /* Clients differ on whether the variable has the path's first slash. */
    wire_reader start = wire_reader_of(path);
    size_t begun = decoded.length;

    if (!wire_accept(&start, "/") && !wire_accept(&start, "%2F") && !wire_accept(&start, "%2f")) {
        wire_write_text(&decoded, "/");
    }
    if (!text_decode_percent(&decoded, path)) {
        return &bad_path;
    }
    url->path = wire_written_since(&decoded, begun);
    return NULL;
}

const refusal *target_url_from_host(request *current, url_parts *url)
{
    *url = (url_parts){.secure = true, .path = current->path};
    return url_parse_authority(&url->authority, request_variable(current, "HTTP_HOST"),
                               URL_HTTPS_PORT)
               ? NULL
               : &bad_host;
}

/* A query could mark a client, or name the target of a further proxy. */
const refusal *target_url_check_path(const url_parts *url)
{
    return url->path.length <= MAX_PATH && text_made_of(url->path, "-._~!$&'()*+,;=:@/%") &&
                   url_path_is_safe(url->path)
               ? NULL
               : &bad_path;
}
