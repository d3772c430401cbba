#include "https/https_parts.h"

#include "base/log.h"

static void close_store(void *shared)
{
    trust_free(shared);
    free(shared);
}

static void *attach(void *shared, uv_loop_t *loop)
{
    https_client *client = memory_new(1, sizeof *client);

    client->trust = shared;
    client->loop = loop;
    TAILQ_INIT(&client->destinations);
    return client;
}

static void detach(void *local)
{
    https_client *client = local;

    while (!TAILQ_EMPTY(&client->destinations)) {
        destination_close(TAILQ_FIRST(&client->destinations));
    }
    free(client);
}

static const service_part part = {.close = close_store, .attach = attach, .detach = detach};

bool https_open(service *opened, const config_forwarding *settings, failure *why)
{
    static bool initialised; /* services are opened on the main thread alone */

    if (!initialised && curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK) {
        return fail(why, "libcurl cannot start");
    }
    initialised = true;
    trust_store *store = memory_new(1, sizeof *store);

    service_add(opened, &part, store);
    return trust_open(store, settings, why);
}

void https_send(request *current, const https_request *outgoing, https_callback *done,
                void *context)
{
    https_client *client = instance_part(current->instance, &part);
    destination *place = destination_find(client, outgoing);
    uint64_t budget = client->trust->settings->timeout_ms;
    uint64_t spent = (uv_hrtime() - current->started) / 1000000;

    client->max_buffer_bytes = current->settings->server.max_buffer_bytes;
    if (!place) {
        log_limited(LOG_LEVEL_WARNING, "refusing requests: max_targets are all busy");
        done(context, &(https_response){.failed = &https_busy});
        return;
    }
    transfer *self = transfer_take(place);

    self->state = (struct transfer_state){.outgoing = outgoing, .done = done, .context = context};
    uv_timer_start(&self->deadline, transfer_on_deadline, spent < budget ? budget - spent : 0, 0);
    destination_admit(place, self);
}
