#include "blocking.h"

#include "client/key_choice.h"

typedef struct {
    void *kept;
    fault *problem;
    const route *way; /* these two for an exchange */
    const question *asked;
    bool ended, succeeded;
} waiter;

static bool wait_for(const network *net, const waiter *step)
{
    while (!step->ended) {
        uv_run(net->loop, UV_RUN_ONCE);
    }
    return step->succeeded;
}

static void on_step(void *context, const fault *problem)
{
    waiter *step = context;

    if (problem) {
        *step->problem = *problem;
    }
    step->ended = true;
    step->succeeded = !problem;

    /* If this came from a timer, the turn would otherwise go on to wait for the next event. */
    uv_stop(uv_default_loop());
}

static void keep_reply(kept_reply *kept, const https_response *reply)
{
    wire_writer copy = wire_writer_of(kept->bytes, sizeof kept->bytes);

    kept->head = reply ? *reply : (https_response){0};
    kept->length = kept->head.body.length;
    wire_write_bytes(&copy, kept->head.fields);
    size_t fields = copy.length;
    size_t room = copy.capacity - fields;

    wire_write_bytes(
        &copy, odoh_bytes_of(kept->head.body.data, kept->length < room ? kept->length : room));
    kept->head.fields = odoh_bytes_of(kept->bytes, fields);
    kept->head.body = wire_written_since(&copy, fields);
    kept->head.redirect = ODOH_NO_BYTES;
    kept->head.detail = NULL;
}

static void on_reply(void *context, const https_response *reply, fault *problem)
{
    keep_reply(((waiter *)context)->kept, reply);
    on_step(context, problem);
}

bool blocking_request(kept_reply *reply, network *net, site_request request, fault *problem)
{
    waiter step = {.kept = reply, .problem = problem};

    request.timeout_ms = net->settings.timeout_ms;
    request.done = on_reply;
    request.context = &step;
    site_request_send(net, &request);
    return wait_for(net, &step);
}

bool blocking_plan(plan *made, network *net, const route_spec *spec, fault *problem)
{
    waiter step = {.problem = problem};

    plan_make(made, net, spec, on_step, &step);
    return wait_for(net, &step);
}

bool blocking_discover_host(offer_list *found, network *net, url_authority host, fault *problem)
{
    waiter step = {.problem = problem};

    discovery_of_host(found, net, host, on_step, &step);
    return wait_for(net, &step);
}

bool blocking_discover_service(offer_list *found, network *net, const char *text,
                               const char *carrier, fault *problem)
{
    waiter step = {.problem = problem};

    discovery_of_service(found, net, text, carrier, on_step, &step);
    return wait_for(net, &step);
}

static void on_key(void *context, const key_result *result)
{
    kept_key *kept = ((waiter *)context)->kept;

    kept->found = result->found ? *result->found : (found_key){0};
    kept->no_mirror = result->no_mirror;
    keep_reply(&kept->reply, result->reply);
    on_step(context, result->problem);
}

bool blocking_fetch_key(kept_key *kept, network *net, const route *way, fault *problem)
{
    waiter step = {.kept = kept, .problem = problem};

    trust_fetch_key(net, way, on_key, &step);
    return wait_for(net, &step);
}

bool blocking_fetch_mirror(kept_key *kept, network *net, const route *way, fault *problem)
{
    waiter step = {.kept = kept, .problem = problem};

    trust_fetch_mirror(net, way, on_key, &step);
    return wait_for(net, &step);
}

bool blocking_confirm_key(network *net, const route *way, const found_key *mirrored)
{
    kept_key kept;
    fault unused;
    waiter step = {.kept = &kept, .problem = &unused};

    trust_confirm_key(net, way, mirrored, on_key, &step);
    return wait_for(net, &step);
}

bool blocking_choose_key(found_key *chosen, network *net, const route *way,
                         const dns_keys *signed_keys, fault *problem)
{
    kept_key kept = {0};
    waiter step = {.kept = &kept, .problem = problem};

    trust_choose_key(net, way, signed_keys, on_key, &step);
    bool found = wait_for(net, &step);

    *chosen = kept.found;
    return found;
}

static void on_answer(void *context, const exchange_result *result)
{
    const waiter *step = context;
    kept_answer *kept = step->kept;
    fault unread = {.hop = step->way->server.role};

    keep_reply(&kept->reply, result->reply);
    kept->sealed_length = result->sealed_length;
    kept->dns_length = result->dns.length;
    kept->envelope_padding = result->envelope_padding;
    kept->answer = result->problem ? NULL : answer_read(step->asked, result->dns, &unread.why);
    on_step(context, result->problem || kept->answer ? result->problem : &unread);
}

bool blocking_exchange(kept_answer *kept, network *net, const route *way, const public_key *key,
                       const question *asked, fault *problem)
{
    waiter step = {.kept = kept, .problem = problem, .way = way, .asked = asked};

    exchange_start(net, way, key, odoh_bytes_of(asked->message, asked->length),
                   net->settings.timeout_ms, on_answer, &step);
    return wait_for(net, &step);
}

void blocking_close(network *net)
{
    network_close(net);

    /* A lookup that nobody waits for any more must not hold up the exit. */
    for (int turn = 0; turn < 4; turn++) {
        uv_run(uv_default_loop(), UV_RUN_NOWAIT);
    }
}
