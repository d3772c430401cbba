#include "server/outgoing.h"

typedef struct {
    trust_store trust;
    size_t max_buffer_bytes;
} shared_state;

typedef struct {
    https_client *client;
    uint64_t timeout_ms;
} local_state;

static void close_part(void *shared)
{
    trust_free(&((shared_state *)shared)->trust);
    free(shared);
}

static void *attach(void *shared, uv_loop_t *loop)
{
    const shared_state *state = shared;
    local_state *local = memory_new(1, sizeof *local);

    local->client = https_client_open(loop, &state->trust, state->max_buffer_bytes);
    local->timeout_ms = state->trust.settings->timeout_ms;
    return local;
}

static void detach(void *local)
{
    https_client_close(((local_state *)local)->client);
    free(local);
}

static const service_part part = {.close = close_part, .attach = attach, .detach = detach};

bool outgoing_open(service *opened, const config_forwarding *settings, failure *why)
{
    shared_state *state = memory_new(1, sizeof *state);

    state->max_buffer_bytes = opened->settings.server.max_buffer_bytes;
    service_add(opened, &part, state);
    return trust_open(&state->trust, settings, why);
}

void outgoing_send(request *current, https_request *outgoing, https_callback *done, void *context)
{
    const local_state *local = instance_part(current->instance, &part);
    uint64_t spent = (uv_hrtime() - current->started) / 1000000;

    outgoing->timeout_ms = spent < local->timeout_ms ? local->timeout_ms - spent : 0;
    https_send(local->client, outgoing, done, context);
}
