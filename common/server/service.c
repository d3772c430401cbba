#include "server/service.h"

#include "server/metrics.h"

enum {
    SWEEP_MS = 1000
};

service *service_open(const handler *program, const char *config_path, bool is_cgi, failure *why)
{
    service *opened = memory_new(1, sizeof *opened);

    *opened = (service){.program = program, .is_cgi = is_cgi, .references = 1};
    if (!config_read(&opened->settings, config_path, why) || !program->open(opened, why)) {
        service_release(opened);
        return NULL;
    }
    return opened;
}

service *service_hold(service *opened)
{
    opened->references++;
    return opened;
}

void service_release(service *opened)
{
    if (--opened->references > 0) {
        return;
    }
    for (size_t i = opened->part_count; i-- > 0;) {
        opened->parts[i]->close(opened->shared[i]);
    }
    config_free(&opened->settings);
    free(opened);
}

void service_add(service *opened, const service_part *part, void *shared)
{
    if (opened->part_count == SERVICE_MAX_PARTS) {
        abort();
    }
    opened->parts[opened->part_count] = part;
    opened->shared[opened->part_count++] = shared;
}

void service_tick(service *opened)
{
    for (size_t i = 0; i < opened->part_count; i++) {
        if (opened->parts[i]->tick) {
            opened->parts[i]->tick(opened->shared[i]);
        }
    }
}

bool service_is_healthy(service *opened, health_question question, failure *why)
{
    for (size_t i = 0; i < opened->part_count; i++) {
        if (opened->parts[i]->is_healthy &&
            !opened->parts[i]->is_healthy(opened->shared[i], question, why)) {
            return false;
        }
    }
    return true;
}

void service_write_metrics(service *opened, wire_writer *output)
{
    metrics_write(output, opened->program->name);
    for (size_t i = 0; i < opened->part_count; i++) {
        if (opened->parts[i]->write_metrics) {
            opened->parts[i]->write_metrics(opened->shared[i], output);
        }
    }
}

service_instance *instance_open(service *owner, uv_loop_t *loop)
{
    service_instance *instance = memory_new(1, sizeof *instance);

    *instance = (service_instance){.owner = owner, .loop = loop, .references = 1};
    uv_timer_init(loop, &instance->sweeping);
    uv_unref((uv_handle_t *)&instance->sweeping);
    instance->sweeping.data = instance;
    return instance;
}

service_instance *instance_hold(service_instance *instance)
{
    instance->references++;
    return instance;
}

static void end_instance(uv_handle_t *sweeping)
{
    service_instance *instance = sweeping->data;

    for (size_t i = instance->owner->part_count; i-- > 0;) {
        if (instance->local[i]) {
            instance->owner->parts[i]->detach(instance->local[i]);
        }
    }
    arena_pool_free(&instance->spare);
    service_release(instance->owner);
    free(instance);
}

/* The last request may be answered from inside a part, so the parts go on a later turn. */
void instance_release(service_instance *instance)
{
    if (--instance->references == 0) {
        uv_close((uv_handle_t *)&instance->sweeping, end_instance);
    }
}

static void on_sweep(uv_timer_t *sweeping)
{
    service_instance *instance = sweeping->data;

    for (size_t i = 0; i < instance->owner->part_count; i++) {
        if (instance->local[i] && instance->owner->parts[i]->sweep) {
            instance->owner->parts[i]->sweep(instance->local[i]);
        }
    }
}

void *instance_part(service_instance *instance, const service_part *part)
{
    const service *owner = instance->owner;

    for (size_t i = 0; i < owner->part_count; i++) {
        if (owner->parts[i] == part) {
            if (!instance->local[i]) {
                instance->local[i] = part->attach(owner->shared[i], instance->loop);
                if (part->sweep) {
                    uv_timer_start(&instance->sweeping, on_sweep, SWEEP_MS, SWEEP_MS);
                }
            }
            return instance->local[i];
        }
    }
    abort();
}
