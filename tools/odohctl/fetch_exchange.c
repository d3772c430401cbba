/* A whole message goes on a stream too, so that the two kinds differ only in how they are sealed
 * and opened, and so that the timeout bounds a silence rather than a large download. */
#include "fetch_exchange.h"

#include "client/blame.h"
#include "client/site_request.h"
#include "https/https_errors.h"
#include "https/https_stream.h"

#include <fcntl.h>

enum {
    PIECE = 16000, /* with its framing, it fits in one chunk */
    MAX_REFUSAL = 4096,
    SLOW_OUTPUT_MS = 100,
};

typedef struct {
    const fetch_order *order;
    fault *problem;
    site place;
    site_request request;
    https_stream *transport; /* NULL once it has ended */
    bool failed;

    odoh_transaction *whole; /* one of these two */
    odoh_stream *chunked;
    uv_poll_t input_poll; /* for a pipe or a terminal */
    bool polls_input, all_sent, has_ended;

    int status; /* of the outer response */
    bool is_sealed;
    wire_writer fields, body; /* the body only if it is not opened as it comes */
} transfer;

static void give_up(transfer *self)
{
    self->failed = true;
    if (self->transport) {
        https_stream_cancel(self->transport);
        self->transport = NULL;
    }
}

static bool is_sealed(transfer *self, odoh_status status)
{
    return status == ODOH_OK || blame(self->problem, "client", CAUSE_OTHER,
                                      "the request cannot be sealed: %s", odoh_status_text(status));
}

static bool is_opened(transfer *self, odoh_status status)
{
    return status == ODOH_OK ||
           blame(self->problem, "gateway", CAUSE_OTHER, "its response does not open (%s)%s",
                 odoh_status_text(status),
                 self->order->way->forwarder.role ? ", unless it was changed on the way" : "");
}

/* Sending */

/* False if no more should be sent for now. */
static bool send_piece(transfer *self)
{
    uint8_t buffer[PIECE];
    wire_writer piece = wire_writer_of(buffer, sizeof buffer);
    odoh_data sealed;

    fault_begin(self->problem, "client", CAUSE_OTHER);
    if (!fetch_input_read(self->order->input, &piece, &self->problem->why) ||
        !is_sealed(self, piece.length > 0
                             ? odoh_stream_write(self->chunked, buffer, piece.length, &sealed)
                             : odoh_stream_write_end(self->chunked, &sealed))) {
        give_up(self);
        return false;
    }
    bool has_room = https_stream_write(self->transport, odoh_bytes_of(sealed.data, sealed.length));

    self->all_sent = piece.length == 0;
    if (self->all_sent) {
        https_stream_finish(self->transport);
    }
    return has_room && !self->all_sent;
}

static void on_input(uv_poll_t *poll, int status, int events)
{
    transfer *self = poll->data;

    (void)status, (void)events; /* the read meets any error itself */
    if (!self->transport || !send_piece(self)) {
        uv_poll_stop(poll);
    }
}

static void send_more(void *context)
{
    transfer *self = context;

    if (self->polls_input && !self->all_sent) {
        uv_poll_start(&self->input_poll, UV_READABLE, on_input);
        return;
    }
    while (!self->all_sent && send_piece(self)) {
    }
}

/* libuv makes the descriptor non-blocking, which whoever shares it would not expect. */
static void watch_input(transfer *self)
{
    const fetch_input *input = self->order->input;
    int flags = input->has_length ? -1 : fcntl(input->descriptor, F_GETFL);

    if (flags >= 0) {
        self->polls_input =
            uv_poll_init(self->order->net->loop, &self->input_poll, input->descriptor) == 0;
        self->input_poll.data = self;
        fcntl(input->descriptor, F_SETFL, flags);
    }
}

/* What follows the head. lighttpd takes no request of unknown length, so it is worked out if it can
 * be, by sealing each size of piece on a stream that is thrown away. */
static uint64_t sealed_content_length(const fetch_order *order)
{
    static const uint8_t zeros[PIECE];
    odoh_data head, full, last, end;
    odoh_stream *trial = NULL;
    bool known = order->input->has_length &&
                 odoh_stream_of_client(&trial, &order->key->client) == ODOH_OK &&
                 odoh_stream_write_head(trial, &order->head, &head) == ODOH_OK &&
                 odoh_stream_write(trial, zeros, PIECE, &full) == ODOH_OK &&
                 odoh_stream_write(trial, zeros, order->input->length % PIECE, &last) == ODOH_OK &&
                 odoh_stream_write_end(trial, &end) == ODOH_OK;

    odoh_stream_free(trial);
    return known ? order->input->length / PIECE * full.length + last.length + end.length
                 : HTTPS_UNKNOWN_LENGTH;
}

/* Gives the first bytes to send, and the length of all. */
static bool seal_start(transfer *self, odoh_data *start, uint64_t *length)
{
    const fetch_order *order = self->order;
    odoh_http request = order->head;
    uint64_t rest = 0;
    odoh_status status;

    *start = (odoh_data){0};
    if (order->is_chunked) {
        order->input->taken = 0;
        rest = sealed_content_length(order);
        status = odoh_stream_of_client(&self->chunked, &order->key->client);
        status = status ? status : odoh_stream_write_head(self->chunked, &request, start);
    } else {
        request.content = (odoh_data){order->input->held.data, order->input->held.length};
        status = odoh_seal_request(&self->whole, &order->key->client, &request, start);
    }
    *length = rest == HTTPS_UNKNOWN_LENGTH ? rest : start->length + rest;
    return is_sealed(self, status);
}

/* Receiving */

static void on_head(void *context, const https_response *response)
{
    transfer *self = context;

    self->status = response->status;
    self->is_sealed = reply_is_success(response) && reply_has_type(response, self->request.accept);
    memory_writer_append(&self->fields, response->fields);
}

static bool print_parts(transfer *self)
{
    odoh_part part = ODOH_PART_HEAD;
    odoh_http message;

    while (part != ODOH_PART_NONE && !self->has_ended) {
        if (!is_opened(self, odoh_stream_read(self->chunked, &part, &message)) ||
            !fetch_output_part(self->order->output, part, &message, self->problem)) {
            return false;
        }
        self->has_ended = part == ODOH_PART_END;
    }
    return true;
}

static void on_body(void *context, odoh_bytes piece)
{
    transfer *self = context;
    uv_loop_t *loop = self->order->net->loop;
    uint64_t began = uv_now(loop);

    if (!self->is_sealed || !self->chunked) {
        if (self->is_sealed || self->body.length < MAX_REFUSAL) {
            memory_writer_append(&self->body, piece);
        }
        return;
    }
    if (!is_opened(self, odoh_stream_feed(self->chunked, piece.data, piece.length)) ||
        !print_parts(self)) {
        give_up(self);
        return;
    }
    /* The time that a slow reader of the output took is not the server's silence. */
    uv_update_time(loop);
    if (uv_now(loop) - began > SLOW_OUTPUT_MS) {
        https_stream_pause(self->transport);
        https_stream_resume(self->transport);
    }
}

static bool refuse_reply(transfer *self)
{
    https_response reply = {.status = self->status,
                            .fields = wire_written(&self->fields),
                            .body = wire_written(&self->body)};

    if (!reply_is_success(&reply)) {
        return blame_refusal(self->problem, self->order->way, &reply);
    }
    return blame(self->problem, self->place.role, CAUSE_OTHER,
                 "it answers with the type '%s', not %s", reply_field(&reply, "content-type").text,
                 self->request.accept);
}

static bool finish(transfer *self, const https_response *response)
{
    fetch_output *output = self->order->output;
    odoh_http message;

    if (self->status && !self->is_sealed) {
        return refuse_reply(self);
    }
    if (response->failed == &https_body_too_large) {
        return blame(self->problem, "gateway", CAUSE_OTHER,
                     "the response is over %d MiB: ask with --chunked", FETCH_MAX_WHOLE >> 20);
    }
    if (response->failed) {
        site_blame(self->problem, self->order->net, &self->place, response);
        return self->status &&
               fail(&self->problem->why, "the response was cut short: %s", self->problem->why.text);
    }
    if (self->chunked) {
        odoh_stream_feed_end(self->chunked);
        return print_parts(self) ||
               (strcmp(self->problem->hop, "gateway") == 0 &&
                fail(&self->problem->why, "the response was cut short: it has no final chunk"));
    }
    return is_opened(self, odoh_open_response(self->whole, self->body.data, self->body.length,
                                              &message)) &&
           fetch_output_part(output, ODOH_PART_HEAD, &message, self->problem) &&
           fetch_output_part(output, ODOH_PART_END, &message, self->problem);
}

static void on_end(void *context, const https_response *response)
{
    transfer *self = context;

    self->transport = NULL;
    self->failed = !finish(self, response);
    uv_stop(self->order->net->loop);
}

static void run(transfer *self, odoh_data start, uint64_t length)
{
    static const https_stream_events events = {on_head, on_body, send_more, on_end};
    network *net = self->order->net;
    https_request *outgoing = site_request_prepare(&self->request);

    outgoing->max_response_bytes = self->chunked ? UINT64_MAX : FETCH_MAX_WHOLE;
    uv_update_time(net->loop);
    self->transport = https_stream_open(net->https, outgoing, length, &events, self);
    bool has_room = https_stream_write(self->transport, odoh_bytes_of(start.data, start.length));

    if (self->chunked) {
        watch_input(self);
    } else {
        self->all_sent = true;
        https_stream_finish(self->transport);
    }
    if (has_room) {
        send_more(self);
    }
    while (self->transport) {
        uv_run(net->loop, UV_RUN_ONCE);
    }
    if (self->polls_input) {
        uv_close((uv_handle_t *)&self->input_poll, NULL);
    }
    uv_run(net->loop, UV_RUN_NOWAIT);
    site_request_release(&self->request);
}

bool fetch_exchange(const fetch_order *order, fault *problem)
{
    const route *way = order->way;
    transfer self = {.order = order, .problem = problem};
    odoh_data start;
    uint64_t length;

    self.place = way->forwarder.role ? way->forwarder : site_known_as(&way->server, &way->identity);
    self.request = (site_request){
        .place = &self.place,
        .accept = order->is_chunked ? ODOH_TYPE_CHUNKED_RESPONSE : ODOH_TYPE_RESPONSE,
        .content_type = order->is_chunked ? ODOH_TYPE_CHUNKED_REQUEST : ODOH_TYPE_REQUEST,
        .incremental = order->is_chunked,
        .timeout_ms = order->net->settings.timeout_ms,
    };
    self.failed = !seal_start(&self, &start, &length);
    if (!self.failed) {
        run(&self, start, length);
    }
    odoh_transaction_free(self.whole);
    odoh_stream_free(self.chunked);
    memory_writer_free(&self.fields);
    memory_writer_free(&self.body);
    return !self.failed;
}
