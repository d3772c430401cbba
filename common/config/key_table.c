/* The table of keys, and the order in which defaults, file and environment are applied. */
#include "base/text_file.h"
#include "config/reading.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <unistd.h>

enum {
    HOUR_MS = 3600000,
    MAX_BODY = 256 << 20,
    CLOSE_ENOUGH = 2, /* the distance up to which an unknown variable is taken for a slip */
};

#define KEY(section, name, kind, member, ...)                                   \
    {                                                                           \
#section, #name, config_read_##kind, offsetof(config_settings, member), \
            .fallback = __VA_ARGS__                                             \
    }
/* NOLINTBEGIN(bugprone-macro-parentheses): the arguments are the names of members */
#define NUMBER(section, name, fallback, least, most) \
    KEY(section, name, number, section.name, #fallback, .minimum = (least), .maximum = (most))
#define CHOICE(section, name, ...) \
    KEY(section, name, choice, section.name, "auto", .words = {"auto", __VA_ARGS__})
/* NOLINTEND(bugprone-macro-parentheses) */

#define LOCAL_NETWORKS                                                                        \
    "127.0.0.0/8, ::1, 10.0.0.0/8, 172.16.0.0/12, 192.168.0.0/16, fc00::/7, 169.254.0.0/16, " \
    "fe80::/10, 100.64.0.0/10"

static const config_key keys[] = {
    NUMBER(server, workers, 0, 0, 1024),
    NUMBER(server, max_requests, 8192, 1, 1000000),
    NUMBER(server, max_connections, 16384, 1, 1000000),
    NUMBER(server, max_streams, 2048, 0, 1000000),
    NUMBER(server, max_buffer_bytes, 268435456, 1 << 20, UINT32_MAX),
    NUMBER(server, io_timeout_ms, 10000, 1, HOUR_MS),
    NUMBER(server, idle_timeout_ms, 300000, 1, 24 * HOUR_MS),
    KEY(server, socket_mode, mode, server.socket_mode, "0660"),
    KEY(server, log_level, log_level, server.log_level, "info"),
    KEY(keys, file, path, key_file, "/etc/odoh/keys.json"),
    KEY(keys, post_quantum, post_quantum, post_quantum, "false"),
    KEY(resolver, upstreams, upstreams, resolver.upstreams, "127.0.0.1:53"),
    NUMBER(resolver, timeout_ms, 2500, 1, HOUR_MS),
    KEY(target, plain_doh, boolean, target.plain_doh, "false"),
    KEY(target, dialects, drafts, target.drafts, NULL),
    NUMBER(target, max_body_bytes, 16384, 1, MAX_BODY),
    KEY(proxy, allow_targets, allowed, proxy.allowed, "*"),
    KEY(proxy, ca_file, path, proxy.ca_file, NULL),
    KEY(proxy, credentials, credentials, proxy.credentials, NULL),
    KEY(proxy, rate_limit, rate, proxy.rate_limit, NULL),
    KEY(proxy, key_mirror, boolean, proxy.key_mirror, "false"),
    KEY(proxy, dialects, drafts, proxy_drafts, NULL),
    NUMBER(proxy, timeout_ms, 4500, 1, HOUR_MS),
    NUMBER(proxy, max_body_bytes, 16384, 1, MAX_BODY),
    NUMBER(proxy, max_targets, 256, 1, 65536),
    KEY(relay, gateways, gateways, relay.routes, NULL),
    KEY(relay, allow_gateways, allowed, relay.allowed, NULL),
    KEY(relay, ca_file, path, relay.ca_file, NULL),
    KEY(relay, rate_limit, rate, relay.rate_limit, NULL),
    KEY(relay, key_mirror, boolean, relay.key_mirror, "false"),
    KEY(relay, cors_origins, web_origins, relay.cors_origins, NULL),
    NUMBER(relay, timeout_ms, 15000, 1, HOUR_MS),
    NUMBER(relay, max_body_bytes, 1048576, 1, MAX_BODY),
    NUMBER(relay, max_response_bytes, 8454144, 1, MAX_BODY),
    KEY(relay, max_stream_bytes, size, relay.max_stream_bytes, "4294967296"),
    NUMBER(relay, max_targets, 256, 1, 65536),
    KEY(gateway, dns, boolean, gateway_dns, "true"),
    KEY(gateway, origins, origins, gateway.routes, NULL),
    KEY(gateway, ca_file, path, gateway.ca_file, NULL),
    KEY(gateway, date_window_s, number, gateway_date_window_s, "0", .maximum = 86400),
    NUMBER(gateway, timeout_ms, 10000, 1, HOUR_MS),
    NUMBER(gateway, max_body_bytes, 1048576, 1, MAX_BODY),
    NUMBER(gateway, max_response_bytes, 8388608, 1, MAX_BODY),
    KEY(gateway, max_stream_bytes, size, gateway.max_stream_bytes, "4294967296"),
    KEY(stub, routes, stub_routes, stub.routes, NULL),
    KEY(stub, listen, addresses, stub.listen, "127.0.0.1:5330", .minimum = 1),
    KEY(stub, allow, networks, stub.allow, LOCAL_NETWORKS),
    KEY(stub, addresses, host_addresses, stub.addresses, NULL),
    KEY(stub, bootstrap, addresses, stub.bootstrap, NULL),
    KEY(stub, local_zones, zones, stub.local_zones, NULL),
    KEY(stub, ca_file, path, stub.ca_file, NULL),
    KEY(stub, trust_anchor, path, stub.trust_anchor, NULL),
    KEY(stub, key_tunnel, text, stub.key_tunnel, NULL),
    CHOICE(stub, key_from, "tls", "dns"),
    CHOICE(stub, mirror, "require", "off"),
    CHOICE(stub, post_quantum, "require", "off"),
    NUMBER(stub, cache_entries, 4096, 0, 1000000),
    NUMBER(stub, timeout_ms, 4500, 1, HOUR_MS),
    NUMBER(stub, max_queries, 4096, 1, 1000000),
    NUMBER(stub, max_connections, 256, 1, 65536),
    NUMBER(stub, idle_timeout_ms, 10000, 1, HOUR_MS),
};

static bool apply(config_reading *reading, const config_key *key, json_t *value)
{
    config_place section = {.key = key->section};
    config_place place = {.parent = &section, .key = key->name};

    return key->read(reading, key, &place, value, (char *)reading->settings + key->offset);
}

/* A default or a variable: JSON if it starts like a list or an object, and else a string. */
static bool apply_text(config_reading *reading, const config_key *key, const char *variable,
                       const char *text)
{
    json_error_t error = {.text = "it is not UTF-8"};
    bool is_json = text[0] == '{' || (text[0] == '[' && strchr("\"{] \n", text[1]));
    json_t *value = is_json ? json_loads(text, JSON_REJECT_DUPLICATES, &error) : json_string(text);

    reading->variable = variable;
    bool valid = value ? apply(reading, key, value)
                       : fail(reading->why, "%s: the value is not valid: %s", variable, error.text);

    reading->variable = NULL;
    json_decref(value);
    return valid;
}

/* `name` is NULL for an unknown section. A key that is right but misplaced is the closest too. */
static bool refuse_unknown(config_reading *reading, const char *section, const char *name)
{
    config_place outer = {.key = section};
    config_place inner = {.parent = &outer, .key = name};
    const config_key *best = keys;
    size_t least = SIZE_MAX;
    bool as_section = false;

    for (const config_key *key = keys; key < keys + ODOH_COUNT(keys); key++) {
        const char *dot = name ? NULL : strchr(section, '.');
        size_t to_section = config_distance(section, key->section);
        size_t to_name = config_distance(name ? name : dot ? dot + 1 : section, key->name);
        size_t distance =
            name ? to_name + (to_section ? 3 : 0) : (to_name < to_section ? to_name : to_section);

        /* Several sections have a key of the same name. */
        bool is_dotted =
            dot && to_name == 0 &&
            odoh_equal(odoh_bytes_of(section, (size_t)(dot - section)), odoh_text(key->section));

        if (distance < least || is_dotted) {
            best = key;
            least = distance;
            as_section = !name && to_section <= to_name;
        }
    }
    if (as_section) {
        return config_refuse(reading, &outer, "unknown section; did you mean \"%s\"?",
                             best->section);
    }
    return config_refuse(reading, name ? &inner : &outer,
                         "unknown key; did you mean %s.%s, written {\"%s\": {\"%s\": ...}}?",
                         best->section, best->name, best->section, best->name);
}

/* With no name, the section's first key. */
static const config_key *find_key(const char *section, const char *name)
{
    for (const config_key *key = keys; key < keys + ODOH_COUNT(keys); key++) {
        if (strcmp(section, key->section) == 0 && (!name || strcmp(name, key->name) == 0)) {
            return key;
        }
    }
    return NULL;
}

static bool apply_section(config_reading *reading, const char *section, json_t *members)
{
    const char *name;
    json_t *value;

    if (!find_key(section, NULL)) {
        return refuse_unknown(reading, section, NULL);
    }
    if (!json_is_object(members)) {
        return config_refuse(reading, &(config_place){.key = section},
                             "must be an object, such as {\"%s\": ...}",
                             find_key(section, NULL)->name);
    }
    json_object_foreach (members, name, value) {
        const config_key *key = find_key(section, name);

        if (!(key ? apply(reading, key, value) : refuse_unknown(reading, section, name))) {
            return false;
        }
    }
    return true;
}

static bool apply_file(config_reading *reading)
{
    json_error_t error;
    json_t *root = json_loadb(reading->text.length ? (const char *)reading->text.data : "",
                              reading->text.length, JSON_REJECT_DUPLICATES, &error);
    const char *section;
    json_t *members;

    if (!root) {
        return config_refuse_syntax(reading, &error);
    }
    bool valid = json_is_object(root) ||
                 fail(reading->why, "%s:1: the file must hold one object, in { }", reading->path);

    json_object_foreach (root, section, members) {
        valid = valid && apply_section(reading, section, members);
    }
    json_decref(root);
    return valid;
}

/* Other programs set variables that start with ODOH_ too: Kubernetes does for each Service. So an
 * unknown one is refused only when it is nearly one of ours. */
static bool apply_variable(config_reading *reading, const char *entry)
{
    wire_reader reader = wire_reader_of(odoh_text(entry));
    char given[64];
    char known[64];
    char nearly[64] = "";
    wire_writer name = wire_writer_of(given, sizeof given);

    wire_write_bytes(&name, wire_read_until(&reader, "="));
    if (strncmp(entry, "ODOH_", 5) != 0 || !wire_accept(&reader, "=") || !wire_finish_text(&name)) {
        return true;
    }
    for (const config_key *key = keys; key < keys + ODOH_COUNT(keys); key++) {
        snprintf(known, sizeof known, "ODOH_%s_%s", key->section, key->name);
        for (char *next = known; *next; next++) {
            *next = (char)toupper(*next);
        }
        if (strcmp(given, known) == 0) {
            return apply_text(reading, key, given, entry + reader.offset);
        }
        if (config_distance(given, known) <= CLOSE_ENOUGH) {
            memcpy(nearly, known, sizeof nearly);
        }
    }
    return !nearly[0] ||
           fail(reading->why, "%s: unknown variable; did you mean %s?", given, nearly);
}

bool config_parse(config_settings *settings, odoh_bytes text, const char *path,
                  char *const *environment, failure *why)
{
    config_reading reading = {.settings = settings, .path = path, .text = text, .why = why};
    bool valid = true;

    *settings = (config_settings){0};
    for (const config_key *key = keys; key < keys + ODOH_COUNT(keys); key++) {
        valid = valid && (!key->fallback || apply_text(&reading, key, "default", key->fallback));
    }
    valid = valid && apply_file(&reading);
    for (; valid && *environment; environment++) {
        valid = apply_variable(&reading, *environment);
    }
    if (!valid) {
        config_free(settings);
    }
    return valid;
}

bool config_read(config_settings *settings, const char *path, failure *why)
{
    wire_writer text;

    path = path ? path : getenv("ODOH_CONFIG");
    if (!path || !*path) {
        path = CONFIG_DEFAULT_FILE;
        if (access(path, F_OK) != 0 && errno == ENOENT) {
            return config_parse(settings, odoh_text("{}"), path, environ, why);
        }
    }
    if (!text_file_read(&text, path, why)) {
        return false;
    }
    bool valid = config_parse(settings, wire_written(&text), path, environ, why);

    memory_writer_free(&text);
    return valid;
}
