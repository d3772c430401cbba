#include "forward/forward.h"

#include "codec/text.h"
#include "forward/forward_job.h"
#include "forward/key_mirror.h"
#include "server/rate_limit.h"

static const refusal over_rate = {OUTCOME_RATE_LIMITED, 429, "http_request_denied",
                                  "too many requests from this address"};
static const refusal mirror_full = {OUTCOME_OVERLOADED, 503, "proxy_internal_response",
                                    "the key mirror is full"};

bool forward_open(service *opened, const config_forwarding *settings, const char *section,
                  failure *why)
{
    opened->max_body_bytes = settings->max_body_bytes;
    opened->max_stream_bytes = settings->max_stream_bytes;
    opened->stream_silence_ms = settings->timeout_ms;
    if (opened->is_cgi && (settings->rate_limit.per_second > 0 || settings->key_mirror)) {
        return fail(why,
                    "%s.%s needs memory between requests, which plain CGI does not have; use "
                    "FastCGI, or remove the setting",
                    section, settings->key_mirror ? "key_mirror" : "rate_limit");
    }
    return outgoing_open(opened, settings, why);
}

bool forward_admit(request *current, const config_forwarding *settings)
{
    uint64_t wait =
        settings->rate_limit.per_second > 0
            ? rate_limit_take(&settings->rate_limit, request_variable(current, "REMOTE_ADDR"),
                              current->started)
            : 0;

    if (wait > 0) {
        job_add_number_field(current, "Retry-After", "", "", wait);
        request_refuse(current, &over_rate);
    }
    return wait == 0;
}

odoh_bytes forward_path_info(const request *current, const char *usual)
{
    odoh_bytes mounts[] = {request_variable(current, "SCRIPT_NAME"), odoh_text(usual)};

    for (size_t i = 0; i < ODOH_COUNT(mounts); i++) {
        wire_reader path = wire_reader_of(current->path);

        if (mounts[i].length > 0 &&
            odoh_equal(wire_read_bytes(&path, mounts[i].length), mounts[i]) &&
            wire_accept(&path, "/")) {
            return wire_read_rest(&path);
        }
    }
    return ODOH_NO_BYTES;
}

static void reply_with_key(const forward_job *self, const mirrored_key *key)
{
    const char *type = self->route.response_type;
    uint64_t now = key_mirror_now();

    self->current->cacheable = true;
    job_add_number_field(self->current, "Cache-Control", "public, ",
                         "max-age=", key->expires > now ? key->expires - now : 0);
    request_add_field(self->current, "ETag", odoh_text(key->tag));
    request_reply(self->current, OUTCOME_OK, 200, type ? type : FORWARD_OPAQUE_TYPE,
                  odoh_bytes_of(key->body, key->length));
}

/* The client gets what the mirror then holds, which need not be what this fetch brought. */
static void mirror_key(const forward_job *self, const https_response *response)
{
    mirrored_key key = {.length = response->body.length};
    wire_writer body = wire_writer_of(key.body, sizeof key.body);
    wire_writer tag = wire_writer_of(key.tag, sizeof key.tag - 1);

    wire_write_bytes(&body, response->body);
    wire_write_bytes(&tag, job_field(response, "etag"));
    if (key_mirror_store(&self->route.url, self->route.reach == REACH_ANY, key_mirror_now(),
                         text_max_age(job_field(response, "cache-control")), &key)) {
        reply_with_key(self, &key);
    } else {
        request_refuse(self->current, &mirror_full);
    }
}

static bool is_expected(const forward_job *self, const https_response *response)
{
    const char *type = self->route.response_type;

    if (self->route.request_type) {
        return job_has_type(response, type);
    }
    return response->status == 200 && response->body.length > 0 &&
           (type ? job_has_type(response, type) : !job_has_type(response, "text/html"));
}

static void on_response(void *context, const https_response *response)
{
    forward_job *self = context;
    request *current = self->current;

    if (response->failed) {
        request_refuse(current, response->failed);
    } else if (job_is_redirected(self, response)) {
        if (job_redirect(self, response->redirect)) {
            outgoing_send(current, &self->outgoing, on_response, self);
        }
    } else if (response->status >= 300) {
        job_relay_error(self, response);
    } else if (!is_expected(self, response)) {
        request_refuse(current, &forward_wrong_content);
    } else if (!self->route.request_type) {
        mirror_key(self, response);
    } else {
        job_note_status(self, response->status);
        request_reply(current, OUTCOME_OK, response->status, self->route.response_type,
                      response->body);
    }
}

void forward_message(request *current, const forward_route *route)
{
    forward_job *self = request_memory(current, sizeof *self);

    if (job_begin(self, current, route) && job_find_room(self)) {
        self->outgoing.body = current->body;
        outgoing_send(current, &self->outgoing, on_response, self);
    }
}

void forward_keys(request *current, const forward_route *route)
{
    forward_job *self = request_memory(current, sizeof *self);
    mirrored_key key;

    if (!job_begin(self, current, route)) {
        return;
    }
    if (key_mirror_find(&route->url, key_mirror_now(), &key)) {
        reply_with_key(self, &key);
    } else if (job_find_room(self)) {
        self->outgoing.repeatable = true;
        self->outgoing.max_response_bytes = KEY_MIRROR_MAX_BODY;
        outgoing_send(current, &self->outgoing, on_response, self);
    }
}
