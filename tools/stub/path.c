#include "path.h"

#include "base/log.h"
#include "base/memory.h"

void ground_note_change(path_ground *ground)
{
    ground->has_changed = true;
    uv_timer_start(&ground->tending, ground->tend, 0, 0);
}

uplink *ground_begin_step(path_ground *ground)
{
    ground->uplink->steps++;
    return ground->uplink;
}

void ground_end_step(path_ground *ground, uplink *used)
{
    used->steps--;
    ground_note_change(ground);
}

bool path_leads_to(const stub_path *self, const route *way, const dns_keys *from_dns)
{
    const route *own = &self->way;

    return own->dialect == way->dialect && (self->keys.from_dns != NULL) == (from_dns->count > 0) &&
           url_same_authority(&own->server.authority, &way->server.authority) &&
           url_same_authority(&own->keys.authority, &way->keys.authority) &&
           own->from_unsigned_record == way->from_unsigned_record &&
           strcmp(own->server.path, way->server.path) == 0;
}

stub_path *path_open(path_ground *ground, const route *way, const dns_keys *from_dns)
{
    stub_path *self = memory_new(1, sizeof *self);

    FOR_EACH_PATH (other, ground) {
        if (path_leads_to(other, way, from_dns)) {
            self->server = other->server;
        }
    }
    if (!self->server) {
        self->server = memory_new(1, sizeof *self->server);
    }
    if (from_dns->count > 0) {
        self->keys.from_dns = memory_new(1, sizeof *from_dns);
        *self->keys.from_dns = *from_dns;
    }
    self->server->paths++;
    self->ground = ground;
    self->way = *way;
    self->users = 1;
    self->state = PATH_STARTING;
    self->probe_at = self->keys.consult_at = CLOCK_NEVER;
    list_add_last(&ground->paths, &self->link);
    return self;
}

void path_release(stub_path *self)
{
    if (--self->users == 0) {
        ground_note_change(self->ground);
    }
}

void path_free(stub_path *self)
{
    list_remove(&self->ground->paths, &self->link);
    if (--self->server->paths == 0) {
        free(self->server);
    }
    free(self->keys.from_dns);
    free(self);
}

phrase path_name(const route *way)
{
    return phrase_of("%s -> %s (%s)", site_authority(&way->forwarder.authority).text,
                     site_authority(&way->server.authority).text, route_protocol(way).text);
}

phrase path_describe_key(const stub_path *self)
{
    const path_keys *keys = &self->keys;

    return phrase_of("%skey from %s, %s",
                     public_key_is_hybrid(&keys->current.key) ? "post-quantum " : "",
                     keys->from_dns                       ? "DNSSEC"
                     : self->ground->settings->key_tunnel ? "the tunnel"
                                                          : "TLS",
                     keys->has_mirror ? "mirrored" : "not mirrored");
}

phrase path_describe_fault(const fault *problem)
{
    return phrase_of("%s: %s", problem->hop, problem->why.text);
}

void path_begin_epoch(stub_path *self)
{
    self->epoch++;
    self->is_probing = false;
}

void path_set_up(stub_path *self)
{
    if (!self->is_retired && (self->is_said_down || self->state == PATH_STARTING)) {
        log_line(LOG_LEVEL_INFO, "path %s is %s: %s", path_name(&self->way).text,
                 self->is_said_down ? "back up, having answered a probe" : "up",
                 path_describe_key(self).text);
    }
    if (self->state > PATH_DECLINING) {
        path_begin_epoch(self);
    }
    self->state = PATH_UP;
    self->is_said_down = false;
    self->failing_since = 0;
    self->probe_at = CLOCK_NEVER;
    ground_note_change(self->ground);
}

void path_set_down(stub_path *self, path_state state, phrase trouble)
{
    if (!self->is_retired && !self->is_said_down) {
        log_line(LOG_LEVEL_WARNING, "path %s is down: %s", path_name(&self->way).text,
                 trouble.text);
    }
    if (self->state > PATH_DECLINING && state == PATH_DECLINING) {
        path_begin_epoch(self);
    }
    self->state = state;
    self->trouble = trouble;
    self->is_said_down = true;
    self->probe_at = clock_retry_time(&self->failing_since, clock_now());
    ground_note_change(self->ground);
}

void path_send(path_use *use, stub_path *self, odoh_bytes query, uint32_t timeout_ms,
               exchange_callback *done, void *context)
{
    *use = (path_use){self, ground_begin_step(self->ground), self->epoch, self->answers};
    self->users++;
    exchange_start(use->used->net, &self->way, &self->keys.current.key, query, timeout_ms, done,
                   context);
}

/* Unlike another step's end, this one is no reason to look over all the paths. */
void path_end_use(path_use *use)
{
    use->used->steps--;
}
