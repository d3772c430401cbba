/* Readers of the values that are objects. */
#include "config/reading.h"

#include "codec/text.h"

bool config_require_object(config_reading *reading, const config_place *place, json_t *value,
                           const char *example)
{
    return json_is_object(value) ||
           config_refuse(reading, place, "must be an object, such as %s", example);
}

bool config_read_rate(config_reading *reading, const config_key *key, const config_place *place,
                      json_t *value, void *member)
{
    config_rate *rate = member;
    bool valid =
        config_require_object(reading, place, value, "{\"per_second\": 50, \"burst\": 200}");
    const char *name;
    json_t *item;

    (void)key;
    *rate = (config_rate){0};
    json_object_foreach (value, name, item) {
        config_place here = {.parent = place, .key = name};

        if (strcmp(name, "per_second") == 0) {
            valid = valid && config_number_of(reading, &here, item, 0.001, 1e9, &rate->per_second);
        } else if (strcmp(name, "burst") == 0) {
            valid = valid && config_number_of(reading, &here, item, 1, 1e9, &rate->burst);
        } else {
            return config_refuse(reading, &here, "unknown key; there are per_second and burst");
        }
    }
    if (rate->burst == 0) {
        rate->burst = rate->per_second > 1 ? rate->per_second : 1;
    }
    return valid && (rate->per_second > 0 || config_refuse(reading, place, "needs per_second"));
}

static bool read_credential(config_reading *reading, const config_place *place, json_t *value,
                            config_credential *credential)
{
    const char *name;
    json_t *item;

    if (!config_host_of(reading, place, place->key, URL_HTTPS_PORT, &credential->target) ||
        !config_require_object(reading, place, value, "{\"header_file\": \"token.txt\"}")) {
        return false;
    }
    json_object_foreach (value, name, item) {
        config_place here = {.parent = place, .key = name};
        const char **file = strcmp(name, "cert_file") == 0     ? &credential->cert_file
                            : strcmp(name, "key_file") == 0    ? &credential->key_file
                            : strcmp(name, "header_file") == 0 ? &credential->header_file
                                                               : NULL;

        if (!file) {
            return config_refuse(reading, &here,
                                 "unknown key; there are cert_file, key_file and header_file");
        }
        if (!config_read_path(reading, NULL, &here, item, file)) {
            return false;
        }
    }
    return credential->cert_file || (credential->header_file && !credential->key_file) ||
           config_refuse(reading, place, "needs cert_file%s",
                         credential->key_file ? " beside key_file" : " or header_file");
}

/* JSON's own check for a repeated key does not see two spellings of one host. */
static bool require_new_host(config_reading *reading, const config_place *place,
                             const url_authority *host, const url_authority *earlier)
{
    return !url_same_authority(host, earlier) ||
           config_refuse(reading, place, "this host is repeated, in another spelling");
}

bool config_read_credentials(config_reading *reading, const config_key *key,
                             const config_place *place, json_t *value, void *member)
{
    config_credentials *list = member;
    bool valid = config_require_object(reading, place, value,
                                       "{\"target.example\": {\"cert_file\": \"proxy.pem\"}}");
    const char *name;
    json_t *item;

    (void)key;
    *list = (config_credentials){
        .items = config_allocate(reading->settings, json_object_size(value), sizeof *list->items)};
    json_object_foreach (value, name, item) {
        config_place here = {.parent = place, .key = name};
        config_credential *added = &list->items[list->count++];

        valid = valid && read_credential(reading, &here, item, added);
        for (const config_credential *earlier = list->items; valid && earlier < added; earlier++) {
            valid = require_new_host(reading, &here, &added->target, &earlier->target);
        }
    }
    return valid;
}

static bool read_url(config_reading *reading, const config_place *place, json_t *value,
                     url_parts *url)
{
    const char *text = config_text_of(reading, place, value);

    return text &&
           ((url_parse(url, text_trim(odoh_text(text))) && url->path.length < CONFIG_MAX_PATH &&
             (url->path.length == 0 || url_path_is_safe(url->path))) ||
            config_refuse(reading, place,
                          "must be a URL such as \"https://host.example/path\", with no "
                          "user name, fragment or dot segment"));
}

bool config_read_gateways(config_reading *reading, const config_key *key, const config_place *place,
                          json_t *value, void *member)
{
    config_routes *routes = member;
    const char *name;
    json_t *item;

    (void)key;
    *routes = (config_routes){
        .items = config_allocate(reading->settings, json_object_size(value), sizeof(config_route))};
    json_object_foreach (value, name, item) {
        config_place here = {.parent = place, .key = name};
        config_route *route = &routes->items[routes->count++];
        size_t size = strlen(name) + 1;

        if (!url_path_is_safe(odoh_text(name)) || strchr(name, '?')) {
            return config_refuse(reading, &here, "the key must be a path, such as \"/relay\"");
        }
        route->path = memcpy(config_allocate(reading->settings, size, 1), name, size);
        if (!read_url(reading, &here, item, &route->url)) {
            return false;
        }
        if (!route->url.secure) {
            return config_refuse(reading, &here, "a gateway's URL must start with https://");
        }
    }
    return config_require_object(reading, place, value,
                                 "{\"/relay\": \"https://gateway.example/gateway\"}");
}

bool config_read_origins(config_reading *reading, const config_key *key, const config_place *place,
                         json_t *value, void *member)
{
    config_routes *routes = member;
    bool valid = config_require_object(reading, place, value,
                                       "{\"api.example\": \"https://backend.internal\"}");
    const char *name;
    json_t *item;

    (void)key;
    *routes = (config_routes){
        .items = config_allocate(reading->settings, json_object_size(value), sizeof(config_route))};
    json_object_foreach (value, name, item) {
        config_place here = {.parent = place, .key = name};
        config_route *route = &routes->items[routes->count++];
        odoh_bytes *base = &route->url.path;

        valid = valid && config_host_of(reading, &here, name, URL_HTTPS_PORT, &route->authority) &&
                read_url(reading, &here, item, &route->url);
        if (valid && base->length > 0) {
            valid = !memchr(base->data, '?', base->length) ||
                    config_refuse(reading, &here, "a base URL cannot have a query");
            base->length -= base->data[base->length - 1] == '/'; /* an inner path brings its own */
        }
        for (const config_route *earlier = routes->items; valid && earlier < route; earlier++) {
            valid = require_new_host(reading, &here, &route->authority, &earlier->authority);
        }
    }
    return valid;
}
