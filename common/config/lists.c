/* Readers of lists. A list may also be one string, with commas between its items. */
#include "config/reading.h"

#include "codec/text.h"

const char *const config_draft_names[3] = {"draft-2020-09", "draft-01", "obfuscated"};

static json_t *split(const char *text)
{
    wire_reader reader = wire_reader_of(odoh_text(text));
    json_t *list = json_array();

    for (; wire_remaining(&reader) > 0; wire_accept(&reader, ",")) {
        odoh_bytes item = text_trim(wire_read_until(&reader, ","));

        if (item.length > 0) {
            json_array_append_new(list, json_stringn((const char *)item.data, item.length));
        }
    }
    return list;
}

bool config_texts_of(config_reading *reading, const config_place *place, json_t *value,
                     config_texts *texts)
{
    json_t *list = json_is_string(value) ? split(json_string_value(value)) : json_incref(value);
    bool valid = json_is_array(list) ||
                 config_refuse(reading, place, "must be a list, such as [\"a\", \"b\"]");

    texts->count = json_array_size(list);
    texts->items = config_allocate(reading->settings, texts->count, sizeof *texts->items);
    for (size_t i = 0; valid && i < texts->count; i++) {
        config_place item = {.parent = place, .index = i};

        texts->items[i] = config_text_of(reading, &item, json_array_get(list, i));
        valid = texts->items[i] != NULL;
    }
    json_decref(list);
    return valid;
}

bool config_read_drafts(config_reading *reading, const config_key *key, const config_place *place,
                        json_t *value, void *member)
{
    unsigned *drafts = member;
    config_texts names;

    (void)key;
    if (!config_texts_of(reading, place, value, &names)) {
        return false;
    }
    *drafts = 0;
    for (size_t i = 0; i < names.count; i++) {
        unsigned bit = 0;

        while (bit < ODOH_COUNT(config_draft_names) &&
               strcmp(names.items[i], config_draft_names[bit]) != 0) {
            bit++;
        }
        if (bit == ODOH_COUNT(config_draft_names)) {
            return config_refuse(reading, &(config_place){.parent = place, .index = i},
                                 "\"%s\" is not one of draft-2020-09, draft-01 and obfuscated "
                                 "(RFC 9230 is always on)",
                                 names.items[i]);
        }
        *drafts |= 1U << bit;
    }
    return true;
}

static bool read_hosts(config_reading *reading, const config_place *place, json_t *value,
                       uint16_t default_port, config_hosts *hosts)
{
    config_texts texts;

    if (!config_texts_of(reading, place, value, &texts)) {
        return false;
    }
    *hosts = (config_hosts){
        .items = config_allocate(reading->settings, texts.count, sizeof *hosts->items)};
    for (size_t i = 0; i < texts.count; i++) {
        if (strcmp(texts.items[i], "*") == 0) {
            hosts->any_public = true;
        } else if (!config_host_of(reading, &(config_place){.parent = place, .index = i},
                                   texts.items[i], default_port, &hosts->items[hosts->count++])) {
            return false;
        }
    }
    return true;
}

bool config_read_upstreams(config_reading *reading, const config_key *key,
                           const config_place *place, json_t *value, void *member)
{
    config_hosts *hosts = member;

    (void)key;
    return read_hosts(reading, place, value, 53, hosts) &&
           ((hosts->count > 0 && hosts->count <= CONFIG_MAX_UPSTREAMS && !hosts->any_public) ||
            config_refuse(reading, place, "must list 1 to %d resolvers, such as \"127.0.0.1:53\"",
                          CONFIG_MAX_UPSTREAMS));
}

bool config_read_allowed(config_reading *reading, const config_key *key, const config_place *place,
                         json_t *value, void *member)
{
    (void)key;
    return read_hosts(reading, place, value, URL_HTTPS_PORT, member);
}

/* Kept as a browser writes them in Origin. */
bool config_read_web_origins(config_reading *reading, const config_key *key,
                             const config_place *place, json_t *value, void *member)
{
    config_texts *origins = member;

    (void)key;
    if (!config_texts_of(reading, place, value, origins)) {
        return false;
    }
    for (size_t i = 0; i < origins->count; i++) {
        size_t size = sizeof "https://" + URL_MAX_AUTHORITY;
        url_parts url;

        if (strcmp(origins->items[i], "*") == 0) {
            continue;
        }
        if (!url_parse(&url, odoh_text(origins->items[i])) || url.path.length > 1) {
            return config_refuse(reading, &(config_place){.parent = place, .index = i},
                                 "must be \"*\" or an origin with no path, such as "
                                 "\"https://app.example\"");
        }
        wire_writer origin = wire_writer_of(config_allocate(reading->settings, size, 1), size);

        url_write_origin(&origin, &url);
        origins->items[i] = wire_finish_text(&origin);
    }
    return true;
}
