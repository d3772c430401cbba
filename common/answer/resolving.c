#include "answer/resolving.h"

#include "resolver/resolver.h"

enum {
    ANSWER_OVERHEAD = 512 + 468 /* a question and OPT record, and a block of padding */
};

typedef struct {
    request *current;
    const dns_query *query;
    size_t limit;
    resolving_callback *done;
    void *context;
} question;

static void answer(void *context, const dns_reply *reply, request_outcome outcome)
{
    const question *asked = context;
    size_t size =
        reply ? reply->records.length + reply->later.length + reply->opt.options.length : 0;
    wire_writer output = request_writer(asked->current, size + ANSWER_OVERHEAD);
    size_t padding = dns_write_answer(&output, asked->query, reply, asked->limit);

    asked->done(asked->context, wire_written(&output), padding, outcome);
}

static void write_metrics(void *shared, wire_writer *output)
{
    const upstream_set *set = shared;

    metrics_describe(output, "odoh_upstream_healthy", "gauge",
                     "Whether a resolver answers, by its place in resolver.upstreams.");
    for (size_t position = 0; position < set->hosts->count; position++) {
        bool healthy = false;

        for (size_t i = 0; i < set->count; i++) {
            healthy |= set->members[i].position == position && !(set->unhealthy & upstream_bit(i));
        }
        metrics_sample(output, "odoh_upstream_healthy{upstream=\"%zu\"} %d", position, healthy);
    }
}

static void *attach(void *shared, uv_loop_t *loop)
{
    return resolver_open(loop, shared);
}

static void detach(void *local)
{
    resolver_close(local);
}

static const service_part part = {
    .close = free, .write_metrics = write_metrics, .attach = attach, .detach = detach};

bool resolving_open(service *opened, failure *why)
{
    const config_settings *settings = &opened->settings;
    upstream_set *upstreams =
        upstream_set_open(&settings->resolver.upstreams, settings->resolver.timeout_ms, why);

    if (!upstreams) {
        return fail(why, "resolver.upstreams: %s", why->text);
    }
    service_add(opened, &part, upstreams);
    return true;
}

void resolving_answer(request *current, const dns_query *query, size_t limit,
                      resolving_callback *done, void *context)
{
    question *asked = request_memory(current, sizeof *asked);

    *asked = (question){current, query, limit, done, context};
    if (query->refusal == DNS_NOERROR) {
        resolver_ask(instance_part(current->instance, &part), query, answer, asked);
    } else {
        answer(asked, NULL, OUTCOME_BAD_REQUEST);
    }
}
