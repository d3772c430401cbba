#include "chunked_reply.h"

#include "server/stream.h"

request *chunked_let_go(chunked_exchange *self)
{
    if (self->upstream) {
        https_stream_cancel(self->upstream);
    }
    message_stream_free(&self->messages);
    memory_writer_free(&self->query);
    return self->inner.outer;
}

/* The head waits for this, since a web server may stop an upload once its reply has begun. */
static void send_sealed(chunked_exchange *self)
{
    request *outer = self->inner.outer;

    if (!self->replying) {
        self->replying = true;
        stream_begin_reply(outer, 200, OHTTP_CHUNKED_RESPONSE_TYPE);
    }
    if (!stream_write(outer, message_stream_output(&self->messages)) && self->upstream) {
        https_stream_pause(self->upstream);
    }
    message_stream_sent(&self->messages);
}

bool chunked_pass_on(chunked_exchange *self, odoh_status sealed)
{
    if (sealed == ODOH_OK) {
        send_sealed(self);
    } else {
        stream_fail(chunked_let_go(self), &inner_unsealable);
    }
    return sealed == ODOH_OK;
}

void chunked_finish(chunked_exchange *self, odoh_status sealed, request_outcome outcome)
{
    if (chunked_pass_on(self, sealed)) {
        stream_finish(chunked_let_go(self), outcome);
    }
}

bool chunked_give_up(chunked_exchange *self, const refusal *reason)
{
    if (self->replying) {
        stream_fail(chunked_let_go(self), reason);
    } else {
        inner_refuse(&self->inner, reason);
    }
    return false;
}
