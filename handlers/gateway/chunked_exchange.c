/* Only the final chunk proves that a request is the one that its client sealed. So the resolver is
 * asked nothing before it has opened, and an origin is given no end to the request. */
#include "chunked_exchange.h"

#include "chunked_reply.h"
#include "origin_message.h"

#include "answer/served_keys.h"
#include "codec/dns.h"
#include "server/stream.h"

static const refusal long_query = REFUSAL(TOO_LARGE, 413, "the query is too long for DNS");

static void seal_and_reply(inner_request *inner, request_outcome outcome,
                           const bhttp_message *response)
{
    chunked_exchange *self = (chunked_exchange *)inner;

    chunked_finish(self, message_stream_write_whole(&self->messages, response), outcome);
}

static odoh_bytes keep(request *outer, odoh_bytes bytes)
{
    wire_writer copy = request_writer(outer, bytes.length);

    wire_write_bytes(&copy, bytes);
    return wire_written(&copy);
}

/* This and the next give false if they have ended the request. */
static bool take_head(chunked_exchange *self, const bhttp_message *head)
{
    inner_request *inner = &self->inner;

    inner->message = (bhttp_message){.method = keep(inner->outer, head->method),
                                     .scheme = keep(inner->outer, head->scheme),
                                     .authority = keep(inner->outer, head->authority),
                                     .path = keep(inner->outer, head->path),
                                     .headers = keep(inner->outer, head->headers)};
    if (odoh_equal(head->authority, odoh_text(STREAM_PROBE_AUTHORITY))) {
        inner->declared_length = REQUEST_NO_LENGTH;
        self->probed_at = uv_hrtime();
        return true;
    }
    if (!inner_route(inner, &self->origin)) {
        return false;
    }
    const refusal *refused =
        self->origin ? origin_request(&self->outgoing, inner, self->origin) : NULL;

    return !refused || chunked_give_up(self, refused);
}

/* The origin hears nothing before the first content. Only then is it known that there is some, and
 * a head with none to follow would be a complete request. */
static bool take_content(chunked_exchange *self, odoh_bytes content)
{
    const bhttp_reader *reader = &self->messages.reader;
    inner_request *inner = &self->inner;

    self->received += content.length;
    if (self->received > inner->declared_length ||
        (!reader->indeterminate_length && !inner_length_is(inner, reader->content_length))) {
        return chunked_give_up(self, &inner_bad_length);
    }
    if (self->probed_at) {
        return true;
    }
    if (!self->origin) {
        memory_writer_append(&self->query, content);
        return self->query.length <= DNS_MAX_MESSAGE || chunked_give_up(self, &long_query);
    }
    if (!self->upstream) {
        chunked_open_origin(self, reader->indeterminate_length ? inner->declared_length
                                                               : reader->content_length);
    }
    if (!https_stream_write(self->upstream, content)) {
        stream_pause(inner->outer);
    }
    return true;
}

static void take_end(chunked_exchange *self)
{
    if (!inner_length_is(&self->inner, self->received)) {
        chunked_give_up(self, &inner_bad_length);
    } else if (self->upstream) {
        https_stream_finish(self->upstream);
    } else if (self->origin) {
        chunked_open_origin(self, 0);
    } else if (self->probed_at) {
        self->answering = true;
        chunked_answer_probe(self);
    } else {
        self->answering = true;
        self->inner.message.content = wire_written(&self->query);
        inner_answer_dns(&self->inner);
    }
}

static void refuse_unreadable(chunked_exchange *self, odoh_status status)
{
    static const refusal forged = REFUSAL(BAD_REQUEST, 400, "a chunk does not decrypt");
    static const refusal oversized =
        REFUSAL(TOO_LARGE, 413, "a chunk, the header or the trailers are too large");

    if (!self->messages.authentic) {
        outer_refuse_unopened(chunked_let_go(self), status);
    } else {
        chunked_give_up(self, status == ODOH_DECRYPT_FAILED ? &forged
                              : status == ODOH_NO_SPACE     ? &oversized
                                                            : &inner_malformed);
    }
}

static void take_pieces(chunked_exchange *self)
{
    for (bool goes_on = true; goes_on;) {
        bhttp_message message;
        bhttp_piece piece;
        odoh_status status = message_stream_read(&self->messages, &piece, &message);

        if (status != ODOH_OK) {
            refuse_unreadable(self, status);
            return;
        }
        if (piece == BHTTP_END) {
            take_end(self);
            return;
        }
        goes_on = piece == BHTTP_HEAD      ? take_head(self, &message)
                  : piece == BHTTP_CONTENT ? take_content(self, message.content)
                                           : piece != BHTTP_NOTHING;
    }
}

static void on_client_body(void *context, odoh_bytes piece)
{
    chunked_exchange *self = context;
    odoh_status status = message_stream_feed(&self->messages, piece);

    if (status == ODOH_OK) {
        take_pieces(self);
    } else {
        refuse_unreadable(self, status);
    }
}

static void on_client_body_end(void *context)
{
    chunked_exchange *self = context;

    message_stream_feed_end(&self->messages);
    take_pieces(self);
}

static void on_client_drained(void *context)
{
    chunked_exchange *self = context;

    if (self->upstream) {
        https_stream_resume(self->upstream);
    }
}

static void on_client_broken(void *context, const refusal *reason)
{
    chunked_exchange *self = context;

    if (!self->answering) {
        stream_fail(chunked_let_go(self), reason);
    }
}

static bool find_key(void *context, odoh_bytes header, const ohttp_config **config,
                     const hpke_key_pair **pair)
{
    const ring_key *key = key_ring_find_ohttp(served_keys(context, KEY_CHAIN_OHTTP), header);

    *config = key ? &key->ohttp : NULL;
    *pair = key ? &key->pair : NULL;
    return key != NULL;
}

void chunked_exchange_begin(request *outer)
{
    static const stream_events events = {.body = on_client_body,
                                         .body_end = on_client_body_end,
                                         .drained = on_client_drained,
                                         .broken = on_client_broken};

    /* No other stream gives way to it: its origin is not known until its head has opened. */
    if (outer->over_limit) {
        request_refuse_overloaded(outer);
        return;
    }
    chunked_exchange *self = request_memory(outer, sizeof *self);

    self->inner = (inner_request){.outer = outer, .seal_and_reply = seal_and_reply};
    message_stream_of_gateway(&self->messages, find_key, outer);
    stream_accept(outer, &events, self);
}
