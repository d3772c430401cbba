#include "client/site_request.h"

#include "base/memory.h"
#include "https/certificate_pins.h"
#include "https/https_errors.h"

/* Where there are no words, the HTTPS client's own will do. */
static const struct {
    const refusal *failed;
    fault_cause cause;
    const char *words;
} failures[] = {
    {&https_dns_error, CAUSE_NO_ADDRESS, NULL},
    {&https_dns_timeout, CAUSE_NO_ADDRESS, "looking up its name timed out"},
    {&https_refused, CAUSE_NO_CONNECTION, "cannot connect: Connection refused"},
    {&https_unroutable, CAUSE_NO_CONNECTION, "cannot connect: there is no route to it"},
    {&https_unavailable, CAUSE_NO_CONNECTION, NULL},
    {&https_connect_timeout, CAUSE_NO_CONNECTION, "connecting timed out"},
    {&https_bad_handshake, CAUSE_HANDSHAKE, NULL},
    {&https_certificate_expired, CAUSE_CERTIFICATE_DATES, "its certificate has expired"},
    {&https_certificate_early, CAUSE_CERTIFICATE_DATES, "its certificate is not valid yet"},
    {&https_unknown_issuer, CAUSE_CERTIFICATE_ISSUER, "its certificate's issuer is not trusted"},
    {&https_wrong_name, CAUSE_CERTIFICATE_NAME, "its certificate is for another name"},
    {&https_wrong_pin, CAUSE_CERTIFICATE_PIN,
     "no certificate in its chain has a hash from the stamp"},
    {&https_bad_certificate, CAUSE_CERTIFICATE, "its certificate is not trusted"},
    {&https_response_timeout, CAUSE_TIMEOUT, "the request timed out"},
    {&https_body_too_large, CAUSE_OTHER, "the reply is over 128 KiB"},
    {&https_terminated, CAUSE_OTHER,
     "it broke off the request, as a web server may for a path that it does not serve"},
};

_Static_assert(SITE_MAX_REPLY == 128 << 10, "the words above give this limit");

void site_blame(fault *problem, const network *net, const site *place,
                const https_response *response)
{
    bool in_tunnel = response->stage == HTTPS_STAGE_TUNNEL && net->tunnel.scheme;
    const url_authority *peer = in_tunnel ? &net->tunnel.authority : &place->authority;
    const char *words = response->failed->text;
    const char *detail = response->detail ? response->detail : "";

    fault_begin(problem, in_tunnel ? "key tunnel" : place->role, CAUSE_OTHER);
    problem->unreachable = response->stage == HTTPS_STAGE_CONNECTING;
    for (size_t i = 0; i < ODOH_COUNT(failures); i++) {
        if (failures[i].failed == response->failed) {
            problem->cause = failures[i].cause;
            words = failures[i].words ? failures[i].words : words;
        }
    }
    failure_set(&problem->why, strchr(peer->host, ':') ? "[%s]:%u: %s" : "%s:%u: %s", peer->host,
                peer->port, words);
    if (*detail && !strstr(words, detail) && strcmp(detail, response->failed->text) != 0) {
        failure_set(&problem->why, "%s (%s)", problem->why.text, detail);
    }
    if (problem->cause == CAUSE_CERTIFICATE_ISSUER) {
        failure_set(&problem->why, "%s; a private CA needs %s", problem->why.text,
                    network_name(net, "--ca FILE", "stub.ca_file"));
    }
}

static void on_response(void *context, const https_response *response)
{
    site_request *request = context;
    fault problem;

    site_request_release(request);
    if (response->failed) {
        site_blame(&problem, request->net, request->place, response);
        request->done(request->context, NULL, &problem);
    } else {
        request->done(request->context, response, NULL);
    }
}

static void add_field(wire_writer *fields, const char *name, const char *value)
{
    if (value) {
        memory_writer_grow(fields, strlen(name) + strlen(value) + 2 * sizeof(uint64_t));
        bhttp_write_field(fields, odoh_text(name), odoh_text(value));
    }
}

https_request *site_request_prepare(site_request *request)
{
    const site *place = request->place;
    wire_writer *texts = &request->texts;
    bool has_detour = request->tunnelled || *place->address.host || place->pin_count > 0;

    /* A template may leave a path that starts with its query. */
    memory_writer_append(texts, odoh_text(*place->path == '/' ? "" : "/"));
    memory_writer_append(texts, odoh_text(place->path));
    size_t path_length = texts->length;

    add_field(texts, "host", request->host);
    add_field(texts, "accept", request->accept);
    add_field(texts, "content-type", request->content_type);
    add_field(texts, "if-match", request->if_match);
    add_field(texts, "incremental", request->incremental ? "?1" : NULL);
    request->detour = (https_detour){.address = place->address, .tunnelled = request->tunnelled};
    for (size_t i = 0; i < place->pin_count; i++) {
        certificate_pins_add(&request->detour, place->pins[i]);
    }
    request->outgoing = (https_request){
        .url = {true, place->authority, odoh_bytes_of(texts->data, path_length)},
        .detour = has_detour ? &request->detour : NULL,
        .repeatable = request->repeatable || !request->content_type,
        .unlinked = !request->pooled,
        .recurring = request->pooled,
        .method = odoh_text(request->content_type ? "POST" : "GET"),
        .fields = wire_written_since(texts, path_length),
        .body = request->body,
        .max_response_bytes = SITE_MAX_REPLY,
        .timeout_ms = request->timeout_ms,
    };
    return &request->outgoing;
}

void site_request_release(site_request *request)
{
    memory_writer_free(&request->texts);
}

void site_request_send(network *net, site_request *request)
{
    request->net = net;
    https_send(net->https, site_request_prepare(request), on_response, request);
}
