#include "server/admission.h"

#include "server/stream_channel.h"

static const refusal stopping = {OUTCOME_OVERLOADED, 503, "proxy_internal_response",
                                 "the server is stopping"};
static const refusal cannot_stream = {OUTCOME_DENIED, 501, "incremental_refused",
                                      "this server does not pass messages on incrementally"};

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

static const refusal *judge_whole(const request *current)
{
    if (current->unread) {
        return current->unread;
    }
    uint64_t declared = request_declared_length(current);

    return declared == REQUEST_NO_LENGTH || declared == current->body.length
               ? NULL
               : &refusal_wrong_length;
}

/* Where a web server would hold a message back, its config sets ODOH_INCREMENTAL=no, for the
 * request or for the process. That is no reason to refuse a client that has not asked otherwise. */
static bool would_be_held_back(const request *current)
{
    wire_reader wish = wire_reader_of(request_variable(current, "HTTP_INCREMENTAL"));
    odoh_bytes setting = request_variable(current, "ODOH_INCREMENTAL");

    setting = setting.length > 0 ? setting : odoh_text(getenv("ODOH_INCREMENTAL"));
    return odoh_equal(setting, odoh_text("no")) &&
           odoh_equal(wire_read_until(&wish, ";"), odoh_text("?1"));
}

static const refusal *judge_stream(const request *current)
{
    uint64_t declared = request_declared_length(current);

    if (current->settings->server.max_streams == 0 || would_be_held_back(current)) {
        return &cannot_stream;
    }
    if (streams_are_stopping()) {
        return &stopping;
    }
    if (declared == REQUEST_BAD_LENGTH) {
        return &refusal_wrong_length;
    }
    return declared != REQUEST_NO_LENGTH && declared > current->instance->owner->max_stream_bytes
               ? &refusal_too_large
               : NULL;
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
    const refusal *refused = current->is_stream ? judge_stream(current) : judge_whole(current);

    current->over_limit |= current->is_stream
                               ? metrics.streams++ >= current->settings->server.max_streams
                               : metrics.in_flight++ >= current->settings->server.max_requests;
    current->started = uv_hrtime();
    read_target(current);
    if (program->prepare) {
        program->prepare(current);
    }
    if (refused == &cannot_stream) {
        /* RFC 10036 wants a Proxy-Status, from a gateway too. */
        current->proxy_name = program->name;
    }
    if (refused) {
        request_refuse(current, refused);
    } else if (current->over_limit && !instance->owner->shares_slots) {
        request_refuse_overloaded(current);
    } else {
        program->handle(current);
    }
}
