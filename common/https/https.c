#include "https/https_parts.h"

#include "base/log.h"

https_client *https_client_open(uv_loop_t *loop, const trust_store *trust, size_t max_buffer_bytes)
{
    https_client *client = memory_new(1, sizeof *client);

    client->trust = trust;
    client->max_buffer_bytes = max_buffer_bytes;
    client->loop = loop;
    TAILQ_INIT(&client->destinations);
    return client;
}

void https_client_close(https_client *client)
{
    while (!TAILQ_EMPTY(&client->destinations)) {
        destination_close(TAILQ_FIRST(&client->destinations));
    }
    free(client);
}

void https_send(https_client *client, const https_request *outgoing, https_callback *done,
                void *context)
{
    destination *place = destination_find(client, outgoing);

    if (!place) {
        log_limited(LOG_LEVEL_WARNING, "refusing requests: max_targets are all busy");
        done(context, &(https_response){.failed = &https_busy});
        return;
    }
    transfer *self = transfer_take(place);

    self->state = (struct transfer_state){.outgoing = outgoing, .done = done, .context = context};
    uv_timer_start(&self->deadline, transfer_on_deadline, outgoing->timeout_ms, 0);
    destination_admit(place, self);
}
