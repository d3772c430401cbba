/* What every request goes through before its handler sees it. */
#include "server/request.h"

#include "base/log.h"
#include "codec/text.h"

#include <fcgiapp.h>

const refusal refusal_too_large = {OUTCOME_TOO_LARGE, 413, "http_request_error",
                                   "the body is over this server's limit"};
static const refusal wrong_length = {OUTCOME_BAD_REQUEST, 400, "http_request_error",
                                     "the body does not have the length that was declared"};
static const refusal overloaded = {OUTCOME_OVERLOADED, 503, "connection_limit_reached",
                                   "too many requests are in flight"};

odoh_bytes request_variable(const request *current, const char *name)
{
    return odoh_text(FCGX_GetParam(name, current->variables));
}

bool request_method_is(const request *current, const char *method)
{
    return odoh_equal(current->method, odoh_text(method));
}

bool request_is_get(const request *current)
{
    return request_method_is(current, "GET") || request_method_is(current, "HEAD");
}

bool request_type_is(const request *current, const char *media_type)
{
    return text_is_media_type(current->type, media_type);
}

static void read_target(request *current)
{
    wire_reader uri = wire_reader_of(request_variable(current, "REQUEST_URI"));

    /* RFC 3875 itself has no REQUEST_URI. */
    if (wire_remaining(&uri) == 0) {
        current->path = request_variable(current, "SCRIPT_NAME");
        current->query = request_variable(current, "QUERY_STRING");
        return;
    }
    if (wire_accept(&uri, "https://") || wire_accept(&uri, "http://")) {
        wire_read_until(&uri, "/?");
    }
    current->path = wire_read_until(&uri, "?");
    current->query =
        wire_accept(&uri, "?") ? wire_read_rest(&uri) : request_variable(current, "QUERY_STRING");
}

/* Apache declares no length for a body that came in chunks. */
static bool has_declared_length(const request *current)
{
    wire_reader declared = wire_reader_of(request_variable(current, "CONTENT_LENGTH"));

    return wire_remaining(&declared) == 0 ||
           (wire_read_decimal(&declared, UINT32_MAX) == current->body.length &&
            wire_finished(&declared));
}

static void serve_endpoint(request *current, odoh_bytes endpoint)
{
    service *owner = current->instance->owner;
    bool asks_ready = odoh_equal(endpoint, odoh_text("ready"));
    failure why;

    if (asks_ready || odoh_equal(endpoint, odoh_text("health"))) {
        bool healthy =
            service_is_healthy(owner, asks_ready ? HEALTH_CAN_SERVE : HEALTH_ALL_WELL, &why);

        request_refuse(
            current, &(refusal){.status = healthy ? 200 : 503, .text = healthy ? "ok" : why.text});
    } else if (!odoh_equal(endpoint, odoh_text("metrics"))) {
        request_refuse(
            current,
            &(refusal){.status = 404, .text = "ODOH_ENDPOINT must be health, ready or metrics"});
    } else if (owner->is_cgi) {
        request_refuse(current, &(refusal){.status = 404, .text = "plain CGI keeps no metrics"});
    } else {
        wire_writer text = {0};

        service_write_metrics(owner, &text);
        request_reply(current, OUTCOME_OK, 200, "text/plain; version=0.0.4; charset=utf-8",
                      wire_written(&text));
        memory_writer_free(&text);
    }
}

void request_start(request *current, service_instance *instance)
{
    const handler *program = instance->owner->program;
    odoh_bytes endpoint = request_variable(current, "ODOH_ENDPOINT");

    current->instance = instance_hold(instance);
    current->settings = &instance->owner->settings;
    current->method = request_variable(current, "REQUEST_METHOD");
    current->type = request_variable(current, "CONTENT_TYPE");
    if (endpoint.length > 0) {
        serve_endpoint(current, endpoint);
        return;
    }
    bool admitted = metrics.in_flight++ < current->settings->server.max_requests;

    current->started = uv_hrtime();
    read_target(current);
    if (program->prepare) {
        program->prepare(current);
    }
    if (!admitted) {
        log_limited(LOG_LEVEL_WARNING, "refusing requests: server.max_requests is reached");
        request_refuse(current, &overloaded);
    } else if (current->unread) {
        request_refuse(current, current->unread);
    } else if (!has_declared_length(current)) {
        request_refuse(current, &wrong_length);
    } else {
        program->handle(current);
    }
}
