#include "https/easy_handle.h"

#include "codec/text.h"
#include "https/easy_option.h"

enum {
    SMALLEST_UPLOAD_BUFFER = 16 << 10,
    STREAM_BUFFER = 2 << 10, /* each stream has one, and TLS has buffered a whole record anyway */
};

static size_t on_header(char *data, size_t size, size_t count, void *context)
{
    return call_take_line(((easy_handle *)context)->call, odoh_bytes_of(data, size * count));
}

static size_t on_body(char *data, size_t size, size_t count, void *context)
{
    return call_take_body(((easy_handle *)context)->call, odoh_bytes_of(data, size * count));
}

static size_t on_read(char *buffer, size_t size, size_t count, void *context)
{
    const https_call *call = ((easy_handle *)context)->call;

    return call->flow ? call->flow->read(call->context, (uint8_t *)buffer, size * count) : 0;
}

easy_handle *easy_handle_new(const https_route *route, bool http1_only)
{
    easy_handle *handle = memory_new(1, sizeof *handle);
    CURL *easy = memory_checked(curl_easy_init());

    handle->easy = easy;
    handle->route = route;
    handle->error = route->settings->explains ? memory_new(1, CURL_ERROR_SIZE) : NULL;
    if (EASY_SET(easy, CURLOPT_PRIVATE, handle) && EASY_SET(easy, CURLOPT_NOSIGNAL, 1L) &&
        EASY_SET(easy, CURLOPT_PATH_AS_IS, 1L) && EASY_SET(easy, CURLOPT_TCP_KEEPALIVE, 1L) &&
        EASY_SET(easy, CURLOPT_UPLOAD_BUFFERSIZE, (long)SMALLEST_UPLOAD_BUFFER) &&
        EASY_SET(easy, CURLOPT_ERRORBUFFER, handle->error) &&
        EASY_SET(easy, CURLOPT_HEADERFUNCTION, on_header) &&
        EASY_SET(easy, CURLOPT_HEADERDATA, handle) &&
        EASY_SET(easy, CURLOPT_WRITEFUNCTION, on_body) &&
        EASY_SET(easy, CURLOPT_WRITEDATA, handle) &&
        EASY_SET(easy, CURLOPT_READFUNCTION, on_read) && EASY_SET(easy, CURLOPT_READDATA, handle) &&
        (!http1_only || !route->origin.secure ||
         EASY_SET(easy, CURLOPT_BUFFERSIZE, (long)STREAM_BUFFER)) &&
        (!http1_only || EASY_SET(easy, CURLOPT_HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1)) &&
        https_route_apply(route, easy, &handle->route_lines)) {
        return handle;
    }
    easy_handle_free(handle);
    return NULL;
}

static void forget_head(easy_handle *handle)
{
    for (const struct curl_slist *line = handle->lines; line; line = line->next) {
        odoh_wipe(line->data, strlen(line->data));
    }
    curl_slist_free_all(handle->lines);
    handle->lines = NULL;
    memory_writer_free(&handle->head);
}

void easy_handle_free(easy_handle *handle)
{
    curl_easy_cleanup(handle->easy);
    forget_head(handle);
    curl_slist_free_all(handle->route_lines);
    free(handle->error);
    free(handle);
}

static void add_line(easy_handle *handle, const char *line)
{
    handle->lines = memory_checked(curl_slist_append(handle->lines, line));
}

/* To libcurl, "Name;" is an empty field, and "Name:" drops one that it would add by itself. */
static bool set_fields(easy_handle *handle, odoh_bytes section, wire_writer *scratch)
{
    static const char *const unwanted[][2] = {
        {"accept", "Accept:"}, {"content-type", "Content-Type:"}, {"expect", "Expect:"}};
    const trust_credential *credential = handle->route->credential;
    wire_reader fields = wire_reader_of(section);
    bhttp_field field;

    while (bhttp_next_field(&fields, &field)) {
        odoh_bytes value = text_trim(field.value);

        odoh_wipe(scratch->data, scratch->length);
        scratch->length = 0;
        wire_write_bytes(scratch, field.name);
        wire_write_text(scratch, value.length > 0 ? ": " : ";");
        wire_write_bytes(scratch, value);
        add_line(handle, wire_finish_text(scratch));
    }
    for (size_t i = 0; i < ODOH_COUNT(unwanted); i++) {
        if (bhttp_find_field(section, unwanted[i][0], &field.value) == 0) {
            add_line(handle, unwanted[i][1]);
        }
    }
    if (credential && credential->header) {
        add_line(handle, credential->header);
    }
    return EASY_SET(handle->easy, CURLOPT_HTTPHEADER, handle->lines);
}

static bool has_head(const easy_handle *handle, const https_request *outgoing)
{
    wire_reader kept = wire_reader_of(wire_written(&handle->head));

    return odoh_equal(wire_read_vector16(&kept), outgoing->method) &&
           odoh_equal(wire_read_vector16(&kept), outgoing->url.path) &&
           odoh_equal(wire_read_vector16(&kept), outgoing->fields) && wire_finished(&kept);
}

static bool set_head(easy_handle *handle, const https_request *outgoing)
{
    size_t size = outgoing->method.length + outgoing->url.path.length + outgoing->fields.length;
    wire_writer text = memory_writer(sizeof "https://" + URL_MAX_AUTHORITY + size);

    forget_head(handle);
    if (outgoing->recurring) {
        handle->head = memory_writer(size + 3 * sizeof(uint16_t));
        wire_write_vector16(&handle->head, outgoing->method);
        wire_write_vector16(&handle->head, outgoing->url.path);
        wire_write_vector16(&handle->head, outgoing->fields);
    }
    url_write_origin(&text, &outgoing->url);
    wire_write_bytes(&text, outgoing->url.path);
    bool set = EASY_SET(handle->easy, CURLOPT_URL, wire_finish_text(&text));
    size_t method = text.length;

    wire_write_bytes(&text, outgoing->method);
    set = set && EASY_SET(handle->easy, CURLOPT_CUSTOMREQUEST, wire_finish_text(&text) + method) &&
          set_fields(handle, outgoing->fields, &text);
    memory_writer_free(&text);
    return set;
}

/* With no POSTFIELDS libcurl asks the flow for the body, and with no size it sends chunks. */
static bool set_body(CURL *easy, const https_call *call)
{
    const https_request *outgoing = call->outgoing;
    uint64_t length = call->flow ? call->flow_length : outgoing->body.length;
    const char *body = length == 0 ? "" : call->flow ? NULL : (const char *)outgoing->body.data;

    if (odoh_equal(outgoing->method, odoh_text("HEAD"))) {
        return EASY_SET(easy, CURLOPT_HTTPGET, 1L) && EASY_SET(easy, CURLOPT_NOBODY, 1L);
    }
    if (length == 0 && !text_list_has(odoh_text("POST,PUT,PATCH"), outgoing->method)) {
        return EASY_SET(easy, CURLOPT_HTTPGET, 1L);
    }
    return EASY_SET(easy, CURLOPT_POST, 1L) && EASY_SET(easy, CURLOPT_POSTFIELDS, body) &&
           EASY_SET(easy, CURLOPT_POSTFIELDSIZE_LARGE,
                    length > INT64_MAX ? (curl_off_t)-1 : (curl_off_t)length);
}

static int on_raw_bytes(CURL *easy, curl_infotype kind, char *data, size_t length, void *context)
{
    https_call *call = ((easy_handle *)context)->call;

    (void)easy;
    if (kind == CURLINFO_DATA_IN && call->progress.chunked) {
        chunked_framing_feed(&call->progress.framing, odoh_bytes_of(data, length));
    }
    return 0;
}

/* What may be repeated needs the trace only after a failure, to learn that it must use HTTP/1.1. */
static bool set_watcher(easy_handle *handle, const https_call *call)
{
    if (!call->flow && call->outgoing->repeatable && call->tries == 0) {
        return EASY_SET(handle->easy, CURLOPT_VERBOSE, 0L);
    }
    return (call->flow ? EASY_SET(handle->easy, CURLOPT_DEBUGFUNCTION, on_raw_bytes) &&
                             EASY_SET(handle->easy, CURLOPT_DEBUGDATA, handle)
                       : refused_stream_watch(handle->easy, &handle->trace)) &&
           EASY_SET(handle->easy, CURLOPT_VERBOSE, 1L);
}

bool easy_handle_load(easy_handle *handle, https_call *call)
{
    handle->call = call;
    handle->trace = (stream_trace){0};
    return (has_head(handle, call->outgoing) || set_head(handle, call->outgoing)) &&
           set_body(handle->easy, call) && set_watcher(handle, call);
}

void easy_handle_unload(easy_handle *handle)
{
    handle->call = NULL;
    handle->trace = (stream_trace){0};
    if (!handle->head.data) {
        forget_head(handle);
    }
}
