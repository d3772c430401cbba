/* The probe's content is the milliseconds from the request's head to its final chunk, which shows
 * whether the upload was held back. Its own final chunk comes after a pause, which shows the same
 * of the response. */
#include "chunked_reply.h"

enum {
    PAUSE_MS = 400
};

static void on_closed(uv_handle_t *timer)
{
    free(timer);
}

static void on_pause_over(uv_timer_t *timer)
{
    chunked_exchange *self = timer->data;

    uv_close((uv_handle_t *)timer, on_closed);
    chunked_finish(self, message_stream_write_end(&self->messages, ODOH_NO_BYTES, 0), OUTCOME_OK);
}

void chunked_answer_probe(chunked_exchange *self)
{
    wire_writer elapsed = request_writer(self->inner.outer, sizeof "18446744073709551615");

    wire_write_decimal(&elapsed, (uv_hrtime() - self->probed_at) / 1000000);
    bhttp_message head =
        inner_response(&self->inner, 200, "text/plain", wire_written(&elapsed), NULL, NULL);

    if (chunked_pass_on(self, message_stream_write_head(&self->messages, &head))) {
        uv_timer_t *timer = memory_new(1, sizeof *timer);

        uv_timer_init(self->inner.outer->instance->loop, timer);
        timer->data = self;
        uv_timer_start(timer, on_pause_over, PAUSE_MS, 0);
    }
}
