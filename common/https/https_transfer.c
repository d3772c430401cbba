/* The life of a transfer: waiting for addresses, running, answered, and kept for the next. */
#include "https/https_parts.h"

#include "base/log.h"

enum {
    MAX_SPARE = 256,
    POOLED_CONNECTIONS = 1024, /* shared out among a worker's destinations */
    MIN_POOLED_EACH = 4,
};

static void on_closed(uv_handle_t *deadline)
{
    free(deadline->data);
}

static void drop_handle(transfer *self)
{
    curl_easy_cleanup(self->easy);
    curl_slist_free_all(self->addresses);
    self->easy = NULL;
    self->addresses = NULL;
}

void transfer_destroy(transfer *self)
{
    drop_handle(self);
    uv_close((uv_handle_t *)&self->deadline, on_closed);
}

transfer *transfer_take(destination *place)
{
    transfer *self = LIST_FIRST(&place->spare);

    if (self) {
        LIST_REMOVE(self, link);
        place->client->spare_count--;
        return self;
    }
    self = memory_new(1, sizeof *self);
    self->place = place;
    uv_timer_init(place->client->loop, &self->deadline);
    self->deadline.data = self;
    return self;
}

static void leave_pool(transfer *self)
{
    if (self->state.ticket.pool) {
        connection_pool_remove(&self->state.ticket);
    }
    curl_slist_free_all(self->state.lines);
    self->state.lines = NULL;
}

/* It stays on its list through the callback, which keeps the destination from being evicted. A
 * handle that has failed or resent carries state over in libcurl, so it is not used again. */
static void finish(transfer *self, const https_response *response)
{
    destination *place = self->place;

    uv_timer_stop(&self->deadline);
    leave_pool(self);
    self->state.done(self->state.context, response);
    memory_writer_free(&self->state.fields);
    memory_writer_free(&self->state.body);
    LIST_REMOVE(self, link);
    if (response->failed || self->state.attempts != 1 || place->client->spare_count == MAX_SPARE) {
        transfer_destroy(self);
    } else {
        LIST_INSERT_HEAD(&place->spare, self, link);
        place->client->spare_count++;
    }
    destination_note_idle(place);
}

/* A host that the operator did not name is the client's text, and stays out of the log. */
void transfer_fail(transfer *self, const refusal *cause)
{
    const destination *place = self->place;

    log_limited(cause->outcome == OUTCOME_DENIED ? LOG_LEVEL_DEBUG : LOG_LEVEL_WARNING,
                "a request to %s failed: %s (%s)",
                place->public_only ? "a host that a client chose" : place->origin.authority.host,
                cause->text, cause->proxy_error);
    finish(self, &(https_response){.failed = cause});
}

void transfer_start(transfer *self)
{
    destination *place = self->place;
    const https_client *client = place->client;
    size_t share = POOLED_CONNECTIONS / (client->listed.destinations + client->chosen.destinations);

    LIST_REMOVE(self, link);
    LIST_INSERT_HEAD(&place->running, self, link);
    if (!self->easy) {
        transfer_prepare_handle(self);
    }
    if (!place->origin.authority.is_address && place->addresses &&
        (!self->addresses || self->addresses_version != place->addresses_version)) {
        curl_slist_free_all(self->addresses);
        self->addresses = memory_checked(curl_slist_append(NULL, place->addresses));
        self->addresses_version = place->addresses_version;
        curl_easy_setopt(self->easy, CURLOPT_RESOLVE, self->addresses);
    }
    transfer_set_request(self);
    transfer_watch_attempts(self);
    self->state.attempt = (transfer_attempt){0};
    connection_pool_add(place->pool, &self->state.ticket, self->easy,
                        share > MIN_POOLED_EACH ? (long)share : MIN_POOLED_EACH);
}

void transfer_on_done(CURL *easy, CURLcode result)
{
    transfer *self = NULL;
    char *redirect = NULL;
    long status = 0;

    curl_easy_getinfo(easy, CURLINFO_PRIVATE, (char **)&self);
    curl_easy_getinfo(easy, CURLINFO_RESPONSE_CODE, &status);
    curl_easy_getinfo(easy, CURLINFO_REDIRECT_URL, &redirect);
    if (transfer_may_restart(self, result)) {
        self->state.restarts++;
        leave_pool(self);
        drop_handle(self);
        transfer_start(self);
    } else if (result != CURLE_OK) {
        transfer_fail(self, https_error_of(self, result));
    } else if (status < 200 || status > 599) {
        transfer_fail(self, &https_protocol_error);
    } else if (transfer_is_cut_short(self, status)) {
        transfer_fail(self, &https_incomplete);
    } else {
        finish(self, &(https_response){.status = (int)status,
                                       .fields = wire_written(&self->state.fields),
                                       .body = wire_written(&self->state.body),
                                       .redirect = odoh_text(redirect)});
    }
}

/* A connection that has been silent all this time may have been forgotten by a firewall. HTTP/2
 * would go on using it until TCP gave up, many minutes later. */
void transfer_on_deadline(uv_timer_t *deadline)
{
    transfer *self = deadline->data;
    const struct transfer_state *state = &self->state;

    if (state->attempt.local_port && state->ticket.pool == self->place->pool &&
        connection_pool_heard_at(state->ticket.pool, state->attempt.local_port) <=
            state->attempt.began_at) {
        destination_renew_pool(self->place);
    }
    transfer_fail(self, !state->ticket.pool    ? &https_dns_timeout
                        : state->attempts == 0 ? &https_connect_timeout
                                               : &https_response_timeout);
}
