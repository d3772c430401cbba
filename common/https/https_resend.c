/* When a request may be sent again.
 *
 * libcurl resends by itself whenever a reused connection gives no reply, even though the server may
 * have acted. RFC 9458, section 6.5, forbids that unless the server says that it did not, as HTTP/2
 * does with GOAWAY. libcurl 7.88 tells of that only in its trace, which is read here and goes
 * nowhere else. If the wording changes, a safe resend is lost, and an unsafe one is not gained. */
#include "https/https_parts.h"

enum {
    MAX_RESTARTS = 2
};

static bool may_resend(const transfer *self)
{
    return self->state.outgoing->repeatable || !self->state.attempt.maybe_read;
}

static int before_attempt(void *context, char *remote, char *local, int remote_port, int local_port)
{
    transfer *self = context;

    (void)remote, (void)local, (void)remote_port;
    if (!may_resend(self)) {
        self->state.stopped = &https_terminated;
        return CURL_PREREQFUNC_ABORT;
    }
    self->state.attempts++;
    self->state.attempt =
        (transfer_attempt){.local_port = local_port,
                           .began_at = uv_now(self->deadline.loop),
                           .maybe_read = connection_pool_use(&self->state.ticket, local_port)};
    return CURL_PREREQFUNC_OK;
}

/* Whichever transfer reads a GOAWAY hears of it for all on that connection. */
static void take_goaway(const transfer *reader, uint64_t last_stream)
{
    int port = reader->state.attempt.local_port;

    for (transfer *other = LIST_FIRST(&reader->place->running); other && port;
         other = LIST_NEXT(other, link)) {
        if (other->state.attempt.local_port == port &&
            other->state.attempt.stream_id > last_stream) {
            other->state.attempt.maybe_read = false;
        }
    }
}

static int on_trace(CURL *easy, curl_infotype kind, char *data, size_t length, void *context)
{
    transfer *self = context;
    transfer_attempt *attempt = &self->state.attempt;
    wire_reader line = wire_reader_of(odoh_bytes_of(data, kind == CURLINFO_TEXT ? length : 0));

    (void)easy;
    if (wire_accept(&line, "Using Stream ID: ")) {
        attempt->stream_id = wire_read_decimal(&line, INT32_MAX);
    } else if (wire_accept(&line, "REFUSED_STREAM, retrying") ||
               wire_accept(&line, "Downgrades to HTTP/1.1")) {
        *attempt = (transfer_attempt){0};
    } else if (wire_accept(&line, "Connection died, retrying")) {
        attempt->local_port = 0;
    } else if (wire_accept(&line, "recveived GOAWAY, error=") || /* as 7.88 spells it */
               wire_accept(&line, "received GOAWAY, error=")) {
        wire_read_until(&line, ",");
        wire_require(&line, wire_accept(&line, ", last_stream="));
        uint64_t last_stream = wire_read_decimal(&line, INT32_MAX);

        if (!line.failed) {
            take_goaway(self, last_stream);
        }
    }
    return 0;
}

void transfer_watch_attempts(transfer *self)
{
    curl_easy_setopt(self->easy, CURLOPT_PREREQFUNCTION, before_attempt);
    curl_easy_setopt(self->easy, CURLOPT_PREREQDATA, self);
    curl_easy_setopt(self->easy, CURLOPT_DEBUGFUNCTION, on_trace);
    curl_easy_setopt(self->easy, CURLOPT_DEBUGDATA, self);
    curl_easy_setopt(self->easy, CURLOPT_VERBOSE, (long)!self->state.outgoing->repeatable);
}

/* libcurl does not always resend what a GOAWAY refused. */
bool transfer_may_restart(const transfer *self, CURLcode result)
{
    const refusal *cause = result == CURLE_OK ? NULL : https_error_of(self, result);

    return cause == &https_terminated && !self->state.stopped && self->state.attempts > 0 &&
           self->state.restarts < MAX_RESTARTS && may_resend(self);
}
