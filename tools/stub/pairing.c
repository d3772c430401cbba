#include "pairing.h"

#include "base/log.h"
#include "base/memory.h"
#include "base/socket_address.h"
#include "path_keys.h"

#define ONE_OPERATOR "its two hops have one host name, so one party would see who asks what"

/* A service stands in for its server, which is not known yet. */
static bool draft_route(route *way, const route_spec *spec)
{
    site server = {.role = "service", .path = GATEWAY_PATH};
    failure unused;

    if (!spec->service) {
        return route_of_spec(way, spec, &unused);
    }
    if (!site_parse_service(&server.authority, spec->service, &unused)) {
        server.authority = (url_authority){.host = "discovered.invalid"};
    }
    server.authority.port = server.authority.port ? server.authority.port : URL_HTTPS_PORT;
    return route_to(way, spec, &server, spec->dialect ? NULL : &server, &unused);
}

static phrase name_of(const route_spec *spec)
{
    route way;

    return draft_route(&way, spec) ? path_name(&way) : phrase_of("%s", "?");
}

phrase pairing_name(const pairing *self)
{
    return name_of(&self->spec);
}

static bool needs_lookup(const site *place, const config_stub *settings)
{
    const url_authority *host = *place->address.host ? &place->address : &place->authority;

    return !socket_address_is_known(host) && !config_names_find(&settings->addresses, host->host);
}

bool pairing_needs_resolver(const pairing *self)
{
    const config_stub *settings = self->ground->settings;
    route way;

    return self->spec.service || strcmp(settings->key_from, "dns") == 0 ||
           !draft_route(&way, &self->spec) || needs_lookup(&way.forwarder, settings) ||
           (!settings->key_tunnel && needs_lookup(&way.keys, settings));
}

static bool add_pairing(linked_list *list, path_ground *ground, const config_stub_route *given,
                        const route_spec *spec, failure *why)
{
    route way;

    if (!plan_check(spec, ground->settings, why)) {
        return fail(why, "%s: %s", given->place, why->text);
    }
    if (draft_route(&way, spec) && route_has_one_operator(&way)) {
        log_line(LOG_LEVEL_INFO, "path %s is left out: " ONE_OPERATOR, name_of(spec).text);
        return true;
    }
    pairing *added = memory_new(1, sizeof *added);

    added->ground = ground;
    added->spec = *spec;
    list_add_last(list, &added->link);
    return true;
}

bool pairings_of_settings(linked_list *list, path_ground *ground, failure *why)
{
    const config_stub_routes *routes = &ground->settings->routes;
    route_spec spec;

    if (routes->count == 0) {
        return fail(why,
                    "stub.routes is not set; name a proxy and a target of two operators, as in "
                    "{\"stub\": {\"routes\": [{\"proxy\": \"https://proxy.example/proxy\", "
                    "\"target\": \"https://odoh.example/dns-query\"}]}}");
    }
    for (size_t i = 0; i < routes->count; i++) {
        for (size_t index = 0; route_spec_at(&spec, &routes->items[i], index); index++) {
            if (!add_pairing(list, ground, &routes->items[i], &spec, why)) {
                return false;
            }
        }
    }
    return list->first ||
           fail(why,
                "%s: no path is left, since the two hops of each have one host name; name a "
                "forwarder and a server of two operators",
                routes->items[0].place);
}

static void retire_paths(pairing *self)
{
    for (size_t i = 0; i < self->count; i++) {
        if (self->paths[i]) {
            self->paths[i]->is_retired = true;
            path_release(self->paths[i]);
        }
    }
    self->count = 0;
}

void pairing_retire(pairing *self)
{
    self->is_retired = true;
    retire_paths(self);
}

/* A path that the records still offer keeps its key and its health. */
static stub_path *take_path(pairing *self, const route *way, const dns_keys *keys)
{
    for (size_t i = 0; i < self->count; i++) {
        stub_path *known = self->paths[i];

        if (known && path_leads_to(known, way, keys)) {
            self->paths[i] = NULL;
            return known;
        }
    }
    return path_open(self->ground, way, keys);
}

static void follow_plan(pairing *self, const plan *made, uint64_t now)
{
    stub_path *next[PLAN_MAX_ROUTES] = {0};
    size_t count = 0;

    for (size_t i = 0; i < made->count; i++) {
        if (!route_has_one_operator(&made->routes[i])) {
            stub_path *each = take_path(self, &made->routes[i], &made->keys[i]);

            each->preferred = count > 0 ? next[count - 1] : NULL;
            next[count++] = each;
            if (each->keys.from_dns) {
                keys_take_from_dns(each, &made->keys[i], now);
            }
        }
    }
    retire_paths(self);
    memcpy(self->paths, next, sizeof next);
    self->count = count;
}

/* The paths that it has serve on meanwhile. */
static void note_failure(pairing *self, phrase trouble, uint64_t now)
{
    if (!self->has_failed) {
        log_line(LOG_LEVEL_WARNING, "path %s %s: %s", pairing_name(self).text,
                 self->count > 0 ? "goes on with its old records" : "is down", trouble.text);
    }
    self->has_failed = true;
    self->trouble = trouble;
    self->plan_at = clock_retry_time(&self->failing_since, now);
    for (size_t i = 0; i < self->count; i++) {
        if (self->paths[i]->keys.from_dns) {
            timing_note_fetch(&self->paths[i]->server->timing, CLOCK_NEVER, now);
        }
    }
}

static void take_plan(pairing *self, const fault *problem)
{
    uint64_t now = clock_now();
    uint32_t ttl = self->draft->ttl;

    if (!problem) {
        follow_plan(self, self->draft, now);
    }
    if (problem || self->count == 0) {
        note_failure(self, problem ? path_describe_fault(problem) : phrase_of(ONE_OPERATOR), now);
        return;
    }
    self->has_failed = false;
    self->failing_since = 0;
    self->plan_at =
        ttl == UINT32_MAX && !self->spec.service && !self->ground->settings->trust_anchor
            ? CLOCK_NEVER
            : timing_renewal(ttl, now);
}

static void on_planned(void *context, const fault *problem)
{
    pairing *self = context;

    if (!self->is_retired) {
        take_plan(self, problem);
    }
    free(self->draft);
    self->draft = NULL;
    ground_end_step(self->ground, self->used);
}

/* The server's own DNS sees a lookup, and perhaps the client's network in it. So one that a refusal
 * brings on is timed like a fetch. */
uint64_t pairing_tend(pairing *self, uint64_t now)
{
    uint64_t due = self->plan_at;

    for (size_t i = 0; i < self->count; i++) {
        if (self->paths[i]->keys.from_dns) {
            due = clock_least(due, timing_next_fetch(&self->paths[i]->server->timing));
        }
    }
    if (!self->draft && now >= due) {
        self->draft = memory_new(1, sizeof *self->draft);
        self->used = ground_begin_step(self->ground);
        plan_make(self->draft, self->used->net, &self->spec, on_planned, self);
    }
    return self->draft ? CLOCK_NEVER : due;
}
