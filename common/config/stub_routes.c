/* The reader of stub.routes. It checks which keys go together; client/ reads the URLs and stamps.
 */
#include "config/reading.h"

#include "codec/text.h"

#define EXAMPLE "{\"proxy\": \"https://proxy.example/proxy\", \"target\": \"https://odoh.example\"}"

static const struct {
    const char *name;
    size_t offset;
} members[] = {
    {"proxy", offsetof(config_stub_route, proxies)},
    {"relay", offsetof(config_stub_route, relays)},
    {"target", offsetof(config_stub_route, targets)},
    {"gateway", offsetof(config_stub_route, gateways)},
    {"discover", offsetof(config_stub_route, services)},
};

static const char *keep(config_reading *reading, odoh_bytes text)
{
    char *copy = config_allocate(reading->settings, text.length + 1, 1);
    wire_writer writer = wire_writer_of(copy, text.length);

    wire_write_bytes(&writer, text);
    return copy;
}

/* A new reference to `value` if it is a list, and else to a list of it alone. */
static json_t *as_list(json_t *value)
{
    return json_is_array(value) ? json_incref(value) : json_pack("[O]", value);
}

/* One string is never split at its commas, since a template has one. */
static bool read_member(config_reading *reading, const config_place *place, json_t *value,
                        config_stub_route *route)
{
    size_t index = 0;

    while (index < ODOH_COUNT(members) && strcmp(members[index].name, place->key) != 0) {
        index++;
    }
    if (index == ODOH_COUNT(members)) {
        return config_refuse(reading, place,
                             "unknown key; there are proxy, relay, target, gateway and discover");
    }
    config_texts *texts = (config_texts *)((char *)route + members[index].offset);
    json_t *list = as_list(value);
    bool valid = config_texts_of(reading, place, list, texts);

    json_decref(list);
    for (size_t i = 0; valid && i < texts->count; i++) {
        texts->items[i] = keep(reading, text_trim(odoh_text(texts->items[i])));
    }
    return valid && (texts->count > 0 || config_refuse(reading, place, "the list is empty"));
}

static const char *shape_mistake(const config_stub_route *route)
{
    if (route->proxies.count > 0 && route->relays.count > 0) {
        return "has both proxy and relay; write one route for ODoH and another for OHTTP";
    }
    if (route->proxies.count > 0) {
        return route->gateways.count > 0 ? "has a gateway, which needs a relay, not a proxy"
               : route->targets.count + route->services.count == 0
                   ? "needs target or discover beside proxy"
                   : NULL;
    }
    if (route->relays.count == 0) {
        return "needs proxy or relay: with neither, the server would see who asks";
    }
    if (route->gateways.count + route->services.count == 0) {
        return "needs gateway or discover beside relay";
    }
    return route->targets.count > (route->gateways.count > 0)
               ? "can have only one target beside relay, and only with a gateway"
               : NULL;
}

static bool read_route(config_reading *reading, const config_place *place, json_t *value,
                       config_stub_route *route)
{
    bool valid = config_require_object(reading, place, value, EXAMPLE);
    const char *name;
    json_t *item;
    failure where;

    json_object_foreach (value, name, item) {
        valid = valid &&
                read_member(reading, &(config_place){.parent = place, .key = name}, item, route);
    }
    const char *mistake = shape_mistake(route);

    config_describe(reading, place, &where);
    route->place = keep(reading, odoh_text(where.text));
    return valid && (!mistake || config_refuse(reading, place, "a route %s", mistake));
}

bool config_read_stub_routes(config_reading *reading, const config_key *key,
                             const config_place *place, json_t *value, void *member)
{
    config_stub_routes *routes = member;
    json_t *list = as_list(value);
    bool valid = true;

    (void)key;
    routes->count = json_array_size(list);
    routes->items = config_allocate(reading->settings, routes->count, sizeof *routes->items);
    for (size_t i = 0; valid && i < routes->count; i++) {
        config_place item = {.parent = place, .index = i};

        valid = read_route(reading, list == value ? &item : place, json_array_get(list, i),
                           &routes->items[i]);
    }
    json_decref(list);
    return valid;
}
