#include "forward/forward.h"

#include "codec/text.h"
#include "forward/key_mirror.h"
#include "server/outgoing.h"
#include "server/rate_limit.h"

#define OPAQUE_TYPE "application/octet-stream"
#define PROBLEM_TYPE "application/problem+json"

/* A Cache-Control extension, which a route that may loop both sends and refuses. Via would do the
 * same job, but would be one more field for the next hop to see. */
#define FORWARDED_MARK "proxied"

enum {
    MAX_REDIRECTS = 3
};

typedef struct {
    request *current;
    forward_route route;
    https_request outgoing;
    unsigned redirects;
} job;

static const refusal over_rate = {OUTCOME_RATE_LIMITED, 429, "http_request_denied",
                                  "too many requests from this address"};
static const refusal not_allowed = {OUTCOME_DENIED, 403, "http_request_denied",
                                    "that host and port are not allowed here"};
static const refusal bad_redirect = {OUTCOME_DENIED, 403, "http_request_denied",
                                     "the redirect is not to an https URL that is allowed here"};
static const refusal second_pass = {OUTCOME_DENIED, 403, "proxy_loop_detected",
                                    "this request has been through a proxy already"};
static const refusal redirect_loop = {OUTCOME_UPSTREAM_ERROR, 502, "proxy_loop_detected",
                                      "there were too many redirects"};
static const refusal wrong_content = {OUTCOME_UPSTREAM_ERROR, 502, "http_protocol_error",
                                      "the response is not of the expected media type"};
static const refusal mirror_full = {OUTCOME_OVERLOADED, 503, "proxy_internal_response",
                                    "the key mirror is full"};

bool forward_open(service *opened, const config_forwarding *settings, const char *section,
                  failure *why)
{
    opened->max_body_bytes = settings->max_body_bytes;
    if (opened->is_cgi && (settings->rate_limit.per_second > 0 || settings->key_mirror)) {
        return fail(why,
                    "%s.%s needs memory between requests, which plain CGI does not have; use "
                    "FastCGI, or remove the setting",
                    section, settings->key_mirror ? "key_mirror" : "rate_limit");
    }
    return outgoing_open(opened, settings, why);
}

static void add_number_field(request *current, const char *name, const char *prefix,
                             const char *label, uint64_t number)
{
    char buffer[96];
    wire_writer value = wire_writer_of(buffer, sizeof buffer);

    wire_write_text(&value, prefix);
    wire_write_text(&value, label);
    wire_write_decimal(&value, number);
    request_add_field(current, name, wire_written(&value));
}

bool forward_admit(request *current, const config_forwarding *settings)
{
    uint64_t wait =
        settings->rate_limit.per_second > 0
            ? rate_limit_take(&settings->rate_limit, request_variable(current, "REMOTE_ADDR"),
                              current->started)
            : 0;

    if (wait > 0) {
        add_number_field(current, "Retry-After", "", "", wait);
        request_refuse(current, &over_rate);
    }
    return wait == 0;
}

odoh_bytes forward_path_info(const request *current, const char *usual)
{
    odoh_bytes mounts[] = {odoh_text(usual), request_variable(current, "SCRIPT_NAME")};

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

static uint64_t seconds_now(void)
{
    return uv_hrtime() / 1000000000;
}

static odoh_bytes field_of(const https_response *response, const char *name)
{
    odoh_bytes value;

    return bhttp_find_field(response->fields, name, &value) == 1 ? value : ODOH_NO_BYTES;
}

static bool has_type(const https_response *response, const char *type)
{
    return type && text_is_media_type(field_of(response, "content-type"), type);
}

/* An error keeps its status and body, but no type under which a browser would run that body. */
static void relay_error(const job *self, const https_response *response)
{
    const char *type = has_type(response, PROBLEM_TYPE)   ? PROBLEM_TYPE
                       : has_type(response, "text/plain") ? "text/plain"
                                                          : OPAQUE_TYPE;
    bool stale_key =
        response->status == 401 || (response->status < 500 && has_type(response, PROBLEM_TYPE));
    wire_reader retry = wire_reader_of(field_of(response, "retry-after"));
    uint64_t seconds = wire_read_decimal(&retry, 86400);

    if (stale_key && self->route.settings->key_mirror) {
        key_mirror_doubt(&self->route.url.authority, seconds_now());
    }
    if (wire_finished(&retry) && (response->status == 429 || response->status == 503)) {
        add_number_field(self->current, "Retry-After", "", "", seconds);
    }
    request_reply(self->current, stale_key ? OUTCOME_UNKNOWN_KEY : OUTCOME_UPSTREAM_ERROR,
                  response->status, type, response->body);
}

static void reply_with_key(const job *self, const mirrored_key *key)
{
    const char *type = self->route.response_type;
    uint64_t now = seconds_now();

    self->current->cacheable = true;
    add_number_field(self->current, "Cache-Control", "public, ",
                     "max-age=", key->expires > now ? key->expires - now : 0);
    request_add_field(self->current, "ETag", odoh_text(key->tag));
    request_reply(self->current, OUTCOME_OK, 200, type ? type : OPAQUE_TYPE,
                  odoh_bytes_of(key->body, key->length));
}

/* The client gets what the mirror then holds, which need not be what this fetch brought. */
static void mirror_key(const job *self, const https_response *response)
{
    mirrored_key key = {.length = response->body.length};
    wire_writer body = wire_writer_of(key.body, sizeof key.body);
    wire_writer tag = wire_writer_of(key.tag, sizeof key.tag - 1);

    wire_write_bytes(&body, response->body);
    wire_write_bytes(&tag, field_of(response, "etag"));
    if (key_mirror_store(&self->route.url, self->route.reach == REACH_ANY, seconds_now(),
                         text_max_age(field_of(response, "cache-control")), &key)) {
        reply_with_key(self, &key);
    } else {
        request_refuse(self->current, &mirror_full);
    }
}

static void on_response(void *context, const https_response *response);

/* RFC 9540, section 5. A 303 says that the request was acted on, so it is not sent again. */
static bool is_redirect(const https_response *response)
{
    return response->redirect.length > 0 && (response->status == 301 || response->status == 302 ||
                                             response->status == 307 || response->status == 308);
}

static void follow(job *self, odoh_bytes location)
{
    wire_writer copy = request_writer(self->current, location.length);
    url_parts *url = &self->outgoing.url;

    wire_write_bytes(&copy, location);
    address_reach reach =
        url_parse(url, wire_written(&copy)) && url->secure
            ? address_policy_reach(&self->route.settings->allowed, &url->authority)
            : REACH_NONE;

    if (reach == REACH_NONE || ++self->redirects > MAX_REDIRECTS) {
        request_refuse(self->current, reach == REACH_NONE ? &bad_redirect : &redirect_loop);
        return;
    }
    self->outgoing.public_only = reach == REACH_PUBLIC;
    outgoing_send(self->current, &self->outgoing, on_response, self);
}

static bool is_expected(const job *self, const https_response *response)
{
    const char *type = self->route.response_type;

    if (self->route.request_type) {
        return has_type(response, type);
    }
    return response->status == 200 && response->body.length > 0 &&
           (type ? has_type(response, type) : !has_type(response, "text/html"));
}

static void on_response(void *context, const https_response *response)
{
    job *self = context;
    request *current = self->current;

    if (response->failed) {
        request_refuse(current, response->failed);
    } else if (self->route.follows_redirects && is_redirect(response)) {
        follow(self, response->redirect);
    } else if (response->status < 300 && !is_expected(self, response)) {
        request_refuse(current, &wrong_content);
    } else if (response->status < 300 && !self->route.request_type) {
        mirror_key(self, response);
    } else {
        add_number_field(current, "Proxy-Status", current->proxy_name,
                         "; received-status=", (uint64_t)response->status);
        if (response->status < 300) {
            request_reply(current, OUTCOME_OK, response->status, self->route.response_type,
                          response->body);
        } else {
            relay_error(self, response);
        }
    }
}

/* NULL if the route is not allowed, in which case the request has been answered. */
static job *begin(request *current, const forward_route *route)
{
    if (route->may_loop &&
        text_list_has(request_variable(current, "HTTP_CACHE_CONTROL"), odoh_text(FORWARDED_MARK))) {
        request_refuse(current, &second_pass);
        return NULL;
    }
    if (route->reach == REACH_NONE) {
        request_refuse(current, &not_allowed);
        return NULL;
    }
    job *self = request_memory(current, sizeof *self);
    wire_writer fields = request_writer(current, 256);
    const char *accepted = route->response_type ? route->response_type : "*/*";

    bhttp_write_field(&fields, odoh_text("accept"), odoh_text(accepted));
    if (route->request_type) {
        bhttp_write_field(&fields, odoh_text("content-type"), odoh_text(route->request_type));
        bhttp_write_field(&fields, odoh_text("cache-control"),
                          odoh_text(route->may_loop ? "no-cache, no-store, " FORWARDED_MARK
                                                    : "no-cache, no-store"));
    } else if (route->may_loop) {
        bhttp_write_field(&fields, odoh_text("cache-control"), odoh_text(FORWARDED_MARK));
    }
    self->current = current;
    self->route = *route;
    self->outgoing = (https_request){.url = route->url,
                                     .public_only = route->reach == REACH_PUBLIC,
                                     .fields = wire_written(&fields)};
    return self;
}

void forward_message(request *current, const forward_route *route)
{
    job *self = begin(current, route);

    if (self) {
        self->outgoing.method = odoh_text("POST");
        self->outgoing.body = current->body;
        self->outgoing.repeatable = route->repeatable;
        self->outgoing.max_response_bytes = route->max_response_bytes;
        outgoing_send(current, &self->outgoing, on_response, self);
    }
}

void forward_keys(request *current, const forward_route *route)
{
    job *self = begin(current, route);
    mirrored_key key;

    if (self && key_mirror_find(&route->url, seconds_now(), &key)) {
        reply_with_key(self, &key);
    } else if (self) {
        self->outgoing.method = odoh_text("GET");
        self->outgoing.repeatable = true;
        self->outgoing.max_response_bytes = KEY_MIRROR_MAX_BODY;
        outgoing_send(current, &self->outgoing, on_response, self);
    }
}
