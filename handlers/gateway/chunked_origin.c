/* The origin's side of a chunked exchange. */
#include "chunked_reply.h"
#include "origin_message.h"

#include "server/outgoing.h"
#include "server/stream.h"

static void on_origin_head(void *context, const https_response *response)
{
    chunked_exchange *self = context;
    bhttp_message head;
    const refusal *refused = origin_response(&head, &self->inner, response);

    if (refused) {
        chunked_give_up(self, refused);
    } else {
        chunked_pass_on(self, message_stream_write_head(&self->messages, &head));
    }
}

static void on_origin_body(void *context, odoh_bytes piece)
{
    chunked_exchange *self = context;

    chunked_pass_on(self, message_stream_write(&self->messages, piece));
}

static void on_origin_end(void *context, const https_response *response)
{
    chunked_exchange *self = context;

    self->upstream = NULL;
    if (response->failed) {
        chunked_give_up(self, response->failed);
    } else {
        chunked_finish(self, message_stream_write_end(&self->messages, ODOH_NO_BYTES, 0),
                       OUTCOME_OK);
    }
}

static void on_origin_drained(void *context)
{
    stream_resume(((chunked_exchange *)context)->inner.outer);
}

void chunked_open_origin(chunked_exchange *self, uint64_t length)
{
    static const https_stream_events events = {.head = on_origin_head,
                                               .body = on_origin_body,
                                               .drained = on_origin_drained,
                                               .end = on_origin_end};
    uint64_t limit = self->inner.outer->settings->gateway.max_stream_bytes;

    self->outgoing.max_response_bytes = limit < SIZE_MAX ? (size_t)limit : SIZE_MAX;
    self->upstream =
        outgoing_stream(self->inner.outer, &self->outgoing,
                        length == REQUEST_NO_LENGTH ? HTTPS_UNKNOWN_LENGTH : length, &events, self);
}
