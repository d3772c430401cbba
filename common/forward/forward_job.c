#include "forward/forward_job.h"

#include "codec/text.h"
#include "forward/key_mirror.h"

#define PROBLEM_TYPE "application/problem+json"

/* A Cache-Control extension, which a route that may loop both sends and refuses. Via would do the
 * same job, but would be one more field for the next hop to see. */
#define FORWARDED_MARK "proxied"

enum {
    MAX_REDIRECTS = 3
};

static const refusal not_allowed = {OUTCOME_DENIED, 403, "http_request_denied",
                                    "that host and port are not allowed here"};
static const refusal bad_redirect = {OUTCOME_DENIED, 403, "http_request_denied",
                                     "the redirect is not to an https URL that is allowed here"};
static const refusal second_pass = {OUTCOME_DENIED, 403, "proxy_loop_detected",
                                    "this request has been through a proxy already"};
static const refusal redirect_loop = {OUTCOME_UPSTREAM_ERROR, 502, "proxy_loop_detected",
                                      "there were too many redirects"};
const refusal forward_wrong_content = {OUTCOME_UPSTREAM_ERROR, 502, "http_protocol_error",
                                       "the response is not of the expected media type"};

void job_add_number_field(request *current, const char *name, const char *prefix, const char *label,
                          uint64_t number)
{
    char buffer[96];
    wire_writer value = wire_writer_of(buffer, sizeof buffer);

    wire_write_text(&value, prefix);
    wire_write_text(&value, label);
    wire_write_decimal(&value, number);
    request_add_field(current, name, wire_written(&value));
}

void job_note_status(const forward_job *self, int status)
{
    job_add_number_field(self->current, "Proxy-Status", self->current->proxy_name,
                         "; received-status=", (uint64_t)status);
}

odoh_bytes job_field(const https_response *response, const char *name)
{
    odoh_bytes value;

    return bhttp_find_field(response->fields, name, &value) == 1 ? value : ODOH_NO_BYTES;
}

bool job_has_type(const https_response *response, const char *type)
{
    return type && text_is_media_type(job_field(response, "content-type"), type);
}

/* An error keeps its status and body, but no type under which a browser would run that body. */
void job_relay_error(const forward_job *self, const https_response *response)
{
    const char *type = job_has_type(response, PROBLEM_TYPE)   ? PROBLEM_TYPE
                       : job_has_type(response, "text/plain") ? "text/plain"
                                                              : FORWARD_OPAQUE_TYPE;
    bool stale_key =
        response->status == 401 || (response->status < 500 && job_has_type(response, PROBLEM_TYPE));
    wire_reader retry = wire_reader_of(job_field(response, "retry-after"));
    uint64_t seconds = wire_read_decimal(&retry, 86400);

    job_note_status(self, response->status);
    if (stale_key && self->route.settings->key_mirror) {
        key_mirror_doubt(&self->route.url.authority, key_mirror_now());
    }
    if (wire_finished(&retry) && (response->status == 429 || response->status == 503)) {
        job_add_number_field(self->current, "Retry-After", "", "", seconds);
    }
    request_reply(self->current, stale_key ? OUTCOME_UNKNOWN_KEY : OUTCOME_UPSTREAM_ERROR,
                  response->status, type, response->body);
}

/* RFC 9540, section 5. A 303 says that the request was acted on, so it is not sent again. */
bool job_is_redirected(const forward_job *self, const https_response *response)
{
    return self->route.follows_redirects && response->redirect.length > 0 &&
           (response->status == 301 || response->status == 302 || response->status == 307 ||
            response->status == 308);
}

bool job_redirect(forward_job *self, odoh_bytes location)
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
        return false;
    }
    self->outgoing.public_only = reach == REACH_PUBLIC;
    return true;
}

static odoh_bytes write_fields(forward_job *self)
{
    const forward_route *route = &self->route;
    wire_writer fields = wire_writer_of(self->fields, sizeof self->fields);

    bhttp_write_field(&fields, odoh_text("accept"),
                      odoh_text(route->response_type ? route->response_type : "*/*"));
    if (route->request_type) {
        bhttp_write_field(&fields, odoh_text("content-type"), odoh_text(route->request_type));
        bhttp_write_field(&fields, odoh_text("cache-control"),
                          odoh_text(route->may_loop ? "no-cache, no-store, " FORWARDED_MARK
                                                    : "no-cache, no-store"));
    } else if (route->may_loop) {
        bhttp_write_field(&fields, odoh_text("cache-control"), odoh_text(FORWARDED_MARK));
    }
    /* Whether the client asked or not, or this would tell clients apart. */
    if (self->current->is_stream) {
        bhttp_write_field(&fields, odoh_text("incremental"), odoh_text("?1"));
    }
    return wire_written(&fields);
}

bool job_begin(forward_job *self, request *current, const forward_route *route)
{
    if (route->may_loop &&
        text_list_has(request_variable(current, "HTTP_CACHE_CONTROL"), odoh_text(FORWARDED_MARK))) {
        request_refuse(current, &second_pass);
        return false;
    }
    if (route->reach == REACH_NONE) {
        request_refuse(current, &not_allowed);
        return false;
    }
    self->current = current;
    self->route = *route;
    self->outgoing = (https_request){.url = route->url,
                                     .public_only = route->reach == REACH_PUBLIC,
                                     .repeatable = route->repeatable,
                                     .recurring = true,
                                     .terse = route->request_type != NULL,
                                     .method = odoh_text(route->request_type ? "POST" : "GET"),
                                     .fields = write_fields(self),
                                     .max_response_bytes = route->max_response_bytes};
    return true;
}

bool job_find_room(forward_job *self)
{
    bool admitted = outgoing_admit_to(self->current, &self->outgoing);

    if (!admitted) {
        request_refuse_overloaded(self->current);
    }
    return admitted;
}
