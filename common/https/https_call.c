#include "https/https_call.h"

#include "codec/text.h"
#include "https/https_errors.h"

#define NOT_DECLARED UINT64_MAX

enum {
    USUAL_FIELDS = 512,
    FIELD_FRAMING = 16,
    RESERVED_PART = 4, /* of max_buffer_bytes */
};

static void on_news(driver_task *task)
{
    https_call *call = OWNER_OF(task, https_call, news);

    if (call->flow) {
        call->flow->deliver(call->context);
    } else {
        call->done(call->context, &call->response);
        call_free(call);
    }
}

https_call *call_new(https_driver *driver, const https_settings *settings,
                     const https_request *outgoing)
{
    https_call *call = memory_new(1, sizeof *call);

    call->driver = driver;
    call->settings = settings;
    call->outgoing = outgoing;
    call->news.run = on_news;
    call->began_at = uv_now(driver_loop(driver));
    call->began_ns = settings->explains ? uv_hrtime() : 0;
    call->response.stage = HTTPS_STAGE_CONNECTING;
    uv_timer_init(driver_loop(driver), &call->deadline);
    call->deadline.data = call;
    return call;
}

void call_restart(https_call *call)
{
    memory_writer_free(&call->progress.fields);
    memory_writer_free(&call->progress.body);
    call->progress = (struct call_progress){0};
}

static void on_closed(uv_handle_t *deadline)
{
    free(deadline->data);
}

void call_free(https_call *call)
{
    driver_unschedule(call->driver, &call->news);
    call_restart(call);
    free(call->redirect);
    free(call->detail);
    uv_close((uv_handle_t *)&call->deadline, on_closed);
}

static size_t stop(https_call *call, const refusal *cause)
{
    call->progress.stopped = cause;
    return CURL_WRITEFUNC_ERROR;
}

static void tell_flow(https_call *call)
{
    if (call->flow) {
        call->moved = true;
        driver_schedule(call->driver, &call->news);
    }
}

static void begin_head(struct call_progress *progress, wire_reader *line)
{
    progress->http2 = wire_peek(line) == '2';
    wire_read_until(line, " ");
    wire_accept(line, " ");
    progress->status = (int)wire_read_decimal(line, 999);
    progress->in_head = true;
    progress->declared = NOT_DECLARED;
    progress->fields.length = 0;
}

static bool describes_body(odoh_bytes name)
{
    return odoh_equal_ignoring_case(name, odoh_text("content-type")) ||
           odoh_equal_ignoring_case(name, odoh_text("content-length")) ||
           odoh_equal_ignoring_case(name, odoh_text("transfer-encoding"));
}

static void take_field(struct call_progress *progress, wire_reader *line, bool terse)
{
    odoh_bytes name = wire_read_until(line, ":");

    if (terse && !describes_body(name)) {
        return;
    }
    bool has_colon = wire_accept(line, ":");
    odoh_bytes value = text_trim(wire_read_rest(line));

    if (!has_colon || !text_is_token(name) || !text_is_field_value(value)) {
        return;
    }
    memory_writer_grow(&progress->fields,
                       name.length + value.length +
                           (progress->fields.data ? FIELD_FRAMING : USUAL_FIELDS));
    bhttp_write_field(&progress->fields, name, value);
    if (odoh_equal_ignoring_case(name, odoh_text("content-length"))) {
        wire_reader digits = wire_reader_of(value);
        uint64_t length = wire_read_decimal(&digits, INT64_MAX);

        progress->declared = wire_finished(&digits) ? length : NOT_DECLARED;
    }
}

/* Gives why the response is of no use, if that is clear already. */
static const refusal *end_head(https_call *call)
{
    struct call_progress *progress = &call->progress;
    odoh_bytes coding;

    progress->in_head = false;
    if (progress->status >= 100 && progress->status < 200) {
        return NULL;
    }
    if (progress->status < 200 || progress->status > 599) {
        return &https_protocol_error;
    }
    /* RFC 9112, section 6.3. */
    if (progress->status == 204 || progress->status == 304 ||
        odoh_equal(call->outgoing->method, odoh_text("HEAD"))) {
        progress->declared = 0;
    } else if (!progress->http2 && bhttp_find_field(wire_written(&progress->fields),
                                                    "transfer-encoding", &coding) > 0) {
        progress->declared = NOT_DECLARED;
        progress->chunked = text_list_has(coding, odoh_text("chunked"));
    }
    if (progress->declared != NOT_DECLARED &&
        progress->declared > call->outgoing->max_response_bytes) {
        return &https_body_too_large;
    }
    progress->has_head = true;
    tell_flow(call);
    return NULL;
}

/* A status line starts the fields afresh, which drops those of a 1xx. Trailers are dropped too, and
 * so is the rest of a folded line. */
size_t call_take_line(https_call *call, odoh_bytes text)
{
    struct call_progress *progress = &call->progress;
    wire_reader line = wire_reader_of(text_trim(text));
    int first = wire_peek(&(wire_reader){.input = text});

    progress->head_bytes += text.length;
    if (progress->head_bytes > HTTPS_MAX_FIELDS) {
        return stop(call, &https_head_too_large);
    }
    if (!progress->in_head) {
        if (!progress->has_head && wire_accept(&line, "HTTP/")) {
            begin_head(progress, &line);
        }
    } else if (first == '\r' || first == '\n') {
        const refusal *useless = end_head(call);

        return useless ? stop(call, useless) : text.length;
    } else if (first != ' ' && first != '\t') {
        take_field(progress, &line, call->outgoing->terse && progress->status / 100 == 2);
    }
    return text.length;
}

static size_t if_large(size_t length)
{
    return length > MEMORY_LARGE ? length : 0;
}

/* A host must leave as much free as it holds already, up to the reserve. So however many stall,
 * each leaves room for the next. The server refuses a large body before its host is known, so
 * memory cannot be taken back when it is wanted, as slots are. */
bool call_claim_memory(https_call *call)
{
    size_t most = call->settings->max_buffer_bytes;
    size_t held = *call->host_bytes - call->own_bytes;
    size_t left_free = held < most / RESERVED_PART ? held : most / RESERVED_PART;

    call->own_bytes = if_large(call->outgoing->body.length) + if_large(call->progress.body.length);
    *call->host_bytes = held + call->own_bytes;
    return most == 0 || call->own_bytes == 0 || memory_in_large_writers() + left_free <= most;
}

size_t call_take_body(https_call *call, odoh_bytes piece)
{
    struct call_progress *progress = &call->progress;

    if (call->flow && progress->body.length >= CALL_WINDOW) {
        progress->held = true;
        return CURL_WRITEFUNC_PAUSE;
    }
    if (progress->received + piece.length > call->outgoing->max_response_bytes) {
        return stop(call, &https_body_too_large);
    }
    if (progress->body.length > MEMORY_LARGE && !call_claim_memory(call)) {
        return stop(call, call->outgoing->repeatable ? &refusal_no_room : &https_no_room);
    }
    progress->received += piece.length;
    memory_writer_append(&progress->body, piece);
    tell_flow(call);
    return piece.length;
}

/* libcurl 7.88 drops a response that arrives together with the RST_STREAM by which a server
 * declines the rest of a request (RFC 9113, section 8.1). Only its status is left. */
static int dropped_status(CURL *easy)
{
    struct curl_header *found;

    if (curl_easy_header(easy, ":status", 0, CURLH_PSEUDO, -1, &found) != CURLHE_OK ||
        curl_easy_header(easy, ":status", found->amount - 1, CURLH_PSEUDO, -1, &found) !=
            CURLHE_OK) {
        return 0;
    }
    wire_reader digits = wire_reader_of(odoh_text(found->value));

    return (int)wire_read_decimal(&digits, 599);
}

bool call_has_all(const https_call *call)
{
    const struct call_progress *progress = &call->progress;

    return progress->has_head && !progress->held &&
           (progress->chunked ? progress->framing.state == FRAMING_ENDED
                              : progress->declared == progress->received);
}

bool call_is_unframed(const https_call *call)
{
    const struct call_progress *progress = &call->progress;

    return progress->has_head && !progress->chunked && progress->declared == NOT_DECLARED;
}

/* libcurl would work this out only for a transfer that it had ended itself. */
static char *absolute_location(const struct call_progress *progress, CURL *easy)
{
    odoh_bytes value;
    char *base = NULL;
    char *absolute = NULL;

    if (progress->status / 100 != 3 ||
        bhttp_find_field(wire_written(&progress->fields), "location", &value) != 1 ||
        value.length == 0 || curl_easy_getinfo(easy, CURLINFO_EFFECTIVE_URL, &base) != CURLE_OK) {
        return NULL;
    }
    CURLU *url = memory_checked(curl_url());
    char *location = memory_text(value);

    if (curl_url_set(url, CURLUPART_URL, base, 0) == CURLUE_OK &&
        curl_url_set(url, CURLUPART_URL, location, CURLU_NON_SUPPORT_SCHEME) == CURLUE_OK &&
        curl_url_get(url, CURLUPART_URL, &absolute, 0) == CURLUE_OK) {
        free(location);
        location = memory_text(odoh_text(absolute));
    }
    curl_free(absolute);
    curl_url_cleanup(url);
    return location;
}

const refusal *call_judge_handshake(https_call *call, CURL *easy, CURLcode result)
{
    long tunnel_status = 0;

    /* An HTTP tunnel has done its part once it has said 2xx. SOCKS has a result of its own. */
    curl_easy_getinfo(easy, CURLINFO_HTTP_CONNECTCODE, &tunnel_status);
    if (call->response.stage == HTTPS_STAGE_TUNNEL &&
        (*call->settings->tunnel.scheme == 'h' ? tunnel_status / 100 == 2
                                               : result != CURLE_PROXY)) {
        call->response.stage = HTTPS_STAGE_CONNECTING;
    }
    return call->progress.stopped ? call->progress.stopped : https_error_of_handshake(easy, result);
}

/* The declared length has the last word. libcurl can report a cut HTTP/2 response as complete, and
 * a complete one as failed when the server hangs up behind it. */
const refusal *call_judge(https_call *call, CURL *easy, CURLcode result)
{
    struct call_progress *progress = &call->progress;

    if (progress->stopped) {
        return progress->stopped;
    }
    if (progress->has_head &&
        (progress->declared == NOT_DECLARED ? result == CURLE_OK : call_has_all(call))) {
        call->redirect = absolute_location(progress, easy);
        return NULL;
    }
    const refusal *cause = result == CURLE_OK ? &https_terminated : https_error_of_exchange(result);
    int status = progress->has_head ? progress->status : dropped_status(easy);

    if (cause != &https_terminated) {
        return cause;
    }
    /* An error's status says more than that its text was cut. */
    if (status >= 400 && !call->flow) {
        call_restart(call);
        progress->status = status;
        return NULL;
    }
    return status > 0 || progress->head_bytes > 0 ? &https_incomplete : cause;
}

https_response call_response(const https_call *call)
{
    https_response response = call->response;

    response.status = call->progress.status;
    response.fields = wire_written(&call->progress.fields);
    response.body = call->flow ? ODOH_NO_BYTES : wire_written(&call->progress.body);
    response.redirect = odoh_text(call->redirect);
    response.http2 = call->progress.http2;
    if (call->settings->explains) {
        response.connect_ms = (double)(call->sent_ns - call->began_ns) / 1e6;
        response.wait_ms = (double)(uv_hrtime() - call->sent_ns) / 1e6;
    }
    return response;
}

void call_explain(https_call *call, const char *detail)
{
    if (call->settings->explains) {
        free(call->detail);
        call->detail = detail && *detail ? memory_text(odoh_text(detail)) : NULL;
    }
}

void call_end(https_call *call, const refusal *failed)
{
    uv_timer_stop(&call->deadline);
    call->ended = true;
    call->response = failed ? (https_response){.failed = failed,
                                               .stage = call->response.stage,
                                               .detail = call->detail ? call->detail : failed->text}
                            : call_response(call);
    driver_schedule(call->driver, &call->news);
}
