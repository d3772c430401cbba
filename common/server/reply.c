/* The reply to a request, in CGI's form. */
#include "server/reply.h"

#include "base/log.h"
#include "codec/text.h"

#include <stdio.h>

const refusal refusal_media_type = {OUTCOME_BAD_REQUEST, 415, "http_request_error",
                                    "the Content-Type is not one that is served here"};
const refusal refusal_overloaded = {OUTCOME_OVERLOADED, 503, "connection_limit_reached",
                                    "too many requests are in flight"};
const refusal refusal_too_large = {OUTCOME_TOO_LARGE, 413, "http_request_error",
                                   "the body is over this server's limit"};
const refusal refusal_wrong_length = {OUTCOME_BAD_REQUEST, 400, "http_request_error",
                                      "the body does not have the length that was declared"};

static const struct {
    int status;
    const char *phrase;
} phrases[] = {
    {200, "OK"},
    {204, "No Content"},
    {304, "Not Modified"},
    {400, "Bad Request"},
    {401, "Unauthorized"},
    {403, "Forbidden"},
    {404, "Not Found"},
    {405, "Method Not Allowed"},
    {408, "Request Timeout"},
    {412, "Precondition Failed"},
    {413, "Content Too Large"},
    {415, "Unsupported Media Type"},
    {429, "Too Many Requests"},
    {500, "Internal Server Error"},
    {501, "Not Implemented"},
    {502, "Bad Gateway"},
    {503, "Service Unavailable"},
    {504, "Gateway Timeout"},
};

static const char *phrase_of(int status)
{
    for (size_t i = 0; i < ODOH_COUNT(phrases); i++) {
        if (phrases[i].status == status) {
            return phrases[i].phrase;
        }
    }
    return "Other";
}

static void write_field(wire_writer *head, const char *name, odoh_bytes value)
{
    wire_write_text(head, name);
    wire_write_text(head, ": ");
    wire_write_bytes(head, value);
    wire_write_text(head, "\r\n");
}

void request_add_field(request *current, const char *name, odoh_bytes value)
{
    if (value.length > 0 && text_is_field_value(value)) {
        memory_writer_grow(&current->fields, strlen(name) + value.length + 4);
        write_field(&current->fields, name, value);
    }
}

odoh_bytes reply_head(request *current, int status, const char *type, uint64_t length)
{
    wire_writer head =
        request_writer(current, 160 + current->fields.length + odoh_text(type).length);

    wire_write_text(&head, "Status: ");
    wire_write_decimal(&head, (uint64_t)status);
    wire_write_text(&head, " ");
    wire_write_text(&head, phrase_of(status));
    if (length != REQUEST_NO_LENGTH) {
        wire_write_text(&head, "\r\nContent-Length: ");
        wire_write_decimal(&head, length);
    }
    wire_write_text(&head, "\r\n");
    if (type) {
        write_field(&head, "Content-Type", odoh_text(type));
    }
    if (!current->cacheable) {
        write_field(&head, "Cache-Control", odoh_text("no-store"));
    }
    wire_write_bytes(&head, wire_written(&current->fields));
    wire_write_text(&head, "\r\n");
    return wire_written(&head);
}

void reply_end(request *current, request_outcome outcome, odoh_bytes head, odoh_bytes body)
{
    /* Delivery may start the connection's next request in the same place. */
    service_instance *instance = current->instance;
    arena memory = current->memory;

    memory_writer_free(&current->fields);
    if (current->started && current->is_stream) {
        metrics_count_stream(outcome);
        metrics.streams--;
    } else if (current->started) {
        metrics_count_request(outcome, uv_hrtime() - current->started);
        metrics.in_flight--;
    }
    current->deliver(current, head, body);
    arena_free(&memory, &instance->spare);
    instance_release(instance);
}

void request_reply(request *current, request_outcome outcome, int status, const char *type,
                   odoh_bytes body)
{
    bool bodiless = status == 204 || status == 304 || request_method_is(current, "HEAD");

    reply_end(current, outcome, reply_head(current, status, type, body.length),
              bodiless ? ODOH_NO_BYTES : body);
}

void request_refuse(request *current, const refusal *reason)
{
    wire_writer text = request_writer(current, strlen(reason->text) + 1);

    if (current->proxy_name) {
        char status[128];

        snprintf(status, sizeof status, "%s; error=%s", current->proxy_name, reason->proxy_error);
        request_add_field(current, "Proxy-Status", odoh_text(status));
    }
    /* The other statuses are for requests that may have been processed, so invite no repeat. */
    if (reason->outcome == OUTCOME_OVERLOADED && (reason->status == 503 || reason->status == 429)) {
        request_add_field(current, "Retry-After", odoh_text("1"));
    }
    if (current->started) {
        log_limited(LOG_LEVEL_DEBUG, "answered %d: %s", reason->status, reason->text);
    }
    wire_write_text(&text, reason->text);
    wire_write_text(&text, "\n");
    request_reply(current, reason->outcome, reason->status, "text/plain; charset=utf-8",
                  wire_written(&text));
}

void request_refuse_method(request *current, const char *allowed)
{
    request_add_field(current, "Allow", odoh_text(allowed));
    request_refuse(current, &(refusal){OUTCOME_BAD_REQUEST, 405, "http_request_error",
                                       "the method is not one that is served here"});
}

const refusal *request_note_overload(const request *current)
{
    static const refusal too_many_streams = {OUTCOME_OVERLOADED, 429, "connection_limit_reached",
                                             "too many streams are open"};

    if (current->is_stream) {
        log_limited(
            LOG_LEVEL_WARNING,
            "refusing streams: server.max_streams, or their share of the connections, is reached");
        return &too_many_streams;
    }
    log_limited(LOG_LEVEL_WARNING, "refusing requests: server.max_requests is reached");
    return &refusal_overloaded;
}

void request_refuse_overloaded(request *current)
{
    if (current->is_stream) {
        /* RFC 10036 gives the status, and wants a Proxy-Status, from a gateway too. */
        current->proxy_name = current->instance->owner->program->name;
    }
    request_refuse(current, request_note_overload(current));
}
