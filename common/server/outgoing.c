#include "server/outgoing.h"

typedef struct {
    trust_store trust;
    https_settings settings;
} shared_state;

typedef struct {
    https_client *client;
    uint64_t timeout_ms;
} local_state;

/* After a reload, the old client's requests still take up slots, and must be able to give way. */
static _Thread_local linked_list clients_of_worker;

static void close_part(void *shared)
{
    trust_free(&((shared_state *)shared)->trust);
    free(shared);
}

static void *attach(void *shared, uv_loop_t *loop)
{
    const shared_state *state = shared;
    local_state *local = memory_new(1, sizeof *local);

    local->client = https_client_open(loop, &state->settings);
    https_client_join(local->client, &clients_of_worker);
    local->timeout_ms = state->settings.timeout_ms;
    return local;
}

static void detach(void *local)
{
    https_client_close(((local_state *)local)->client);
    free(local);
}

static const service_part part = {.close = close_part, .attach = attach, .detach = detach};

/* Under plain CGI, the request itself is as quick a rehearsal as any. */
bool outgoing_open(service *opened, const config_forwarding *settings, failure *why)
{
    shared_state *state = memory_new(1, sizeof *state);

    state->settings = (https_settings){
        .trust = &state->trust,
        .timeout_ms = settings->timeout_ms,
        .max_hosts = settings->max_targets,
        .max_buffer_bytes = opened->settings.server.max_buffer_bytes,
    };
    opened->shares_slots = true;
    service_add(opened, &part, state);
    return trust_open(&state->trust, settings->ca_file, &settings->credentials, why) &&
           (opened->is_cgi || trust_rehearse(&state->trust, why));
}

static const local_state *local_of(const request *current)
{
    return instance_part(current->instance, &part);
}

bool outgoing_admit_to(request *current, const https_request *outgoing)
{
    current->over_limit =
        current->over_limit && !https_make_room(&clients_of_worker, outgoing, current->is_stream);
    return !current->over_limit;
}

bool outgoing_admit(request *current)
{
    return outgoing_admit_to(current, NULL);
}

void outgoing_send(request *current, https_request *outgoing, https_callback *done, void *context)
{
    const local_state *local = local_of(current);
    uint64_t spent = (uv_hrtime() - current->started) / 1000000;

    if (!outgoing_admit_to(current, outgoing)) {
        done(context, &(https_response){.failed = &refusal_overloaded});
        return;
    }
    outgoing->timeout_ms = spent < local->timeout_ms ? local->timeout_ms - spent : 0;
    https_send(local->client, outgoing, done, context);
}

https_stream *outgoing_stream(request *current, https_request *outgoing, uint64_t length,
                              const https_stream_events *events, void *context)
{
    const local_state *local = local_of(current);

    outgoing->timeout_ms = local->timeout_ms;
    return https_stream_open(local->client, outgoing, length, events, context);
}
