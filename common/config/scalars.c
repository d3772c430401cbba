/* Readers of single values. Each takes its value in quotes too, as the environment gives it. */
#include "config/reading.h"

#include "codec/text.h"

#include <stdlib.h>

const char *config_text_of(config_reading *reading, const config_place *place, json_t *value)
{
    size_t length = json_string_length(value);

    if (length == 0) {
        config_refuse(reading, place, "must be text in quotes, and not empty");
        return NULL;
    }
    return memcpy(config_allocate(reading->settings, length + 1, 1), json_string_value(value),
                  length);
}

bool config_number_of(config_reading *reading, const config_place *place, json_t *value,
                      double minimum, double maximum, double *number)
{
    json_t *unquoted = json_is_string(value)
                           ? json_loads(json_string_value(value), JSON_DECODE_ANY, NULL)
                           : json_incref(value);
    bool is_number = json_is_number(unquoted);

    *number = json_number_value(unquoted);
    json_decref(unquoted);
    return (is_number && *number >= minimum && *number <= maximum) ||
           config_refuse(reading, place, "must be a number from %.10g to %.10g, with no unit",
                         minimum, maximum);
}

bool config_host_of(config_reading *reading, const config_place *place, const char *text,
                    uint16_t default_port, url_authority *host)
{
    char buffer[URL_MAX_AUTHORITY];
    wire_writer meant = wire_writer_of(buffer, sizeof buffer);
    url_parts url;

    if (url_parse_authority(host, text_trim(odoh_text(text)), default_port)) {
        return true;
    }
    if (url_parse(&url, odoh_text(text))) {
        url_write_authority(&meant, &url.authority, URL_HTTPS_PORT);
    }
    /* What precedes an @ may be a password. */
    if (strchr(text, '@')) {
        return config_refuse(reading, place, "a host takes no user name; write host or host:port");
    }
    if (meant.length > 0 && default_port == URL_HTTPS_PORT) {
        return config_refuse(reading, place, "\"%s\" is a URL, not a host; write \"%s\"", text,
                             wire_finish_text(&meant));
    }
    return config_refuse(reading, place, "\"%s\" is %s; write host, host:port or [ipv6]:port%s",
                         text, strstr(text, "://") ? "a URL, not a host" : "not a host",
                         strchr(text, '*') ? ", with no wildcard" : "");
}

bool config_read_number(config_reading *reading, const config_key *key, const config_place *place,
                        json_t *value, void *member)
{
    uint32_t *whole = member;
    double number;

    if (!config_number_of(reading, place, value, key->minimum, key->maximum, &number)) {
        return false;
    }
    *whole = (uint32_t)number;
    return *whole == number || config_refuse(reading, place, "must be a whole number");
}

/* Up to a petabyte, which a double still holds exactly. */
bool config_read_size(config_reading *reading, const config_key *key, const config_place *place,
                      json_t *value, void *member)
{
    uint64_t *whole = member;
    double number;

    (void)key;
    if (!config_number_of(reading, place, value, 1, 1e15, &number)) {
        return false;
    }
    *whole = (uint64_t)number;
    return (double)*whole == number || config_refuse(reading, place, "must be a whole number");
}

bool config_read_boolean(config_reading *reading, const config_key *key, const config_place *place,
                         json_t *value, void *member)
{
    odoh_bytes text = text_trim(odoh_text(json_string_value(value)));
    bool *flag = member;

    (void)key;
    *flag = json_is_true(value) || text_list_has(odoh_text("true,1"), text);
    return *flag || json_is_false(value) || text_list_has(odoh_text("false,0"), text) ||
           config_refuse(reading, place, "must be true or false");
}

bool config_read_post_quantum(config_reading *reading, const config_key *key,
                              const config_place *place, json_t *value, void *member)
{
    config_post_quantum *lists = member;
    bool all;

    if (odoh_equal_ignoring_case(text_trim(odoh_text(json_string_value(value))),
                                 odoh_text("ohttp"))) {
        *lists = POST_QUANTUM_OHTTP;
        return true;
    }
    if (!config_read_boolean(reading, key, place, value, &all)) {
        return config_refuse(reading, place, "must be true, false or \"ohttp\"");
    }
    *lists = all ? POST_QUANTUM_ALL : POST_QUANTUM_NONE;
    return true;
}

bool config_read_text(config_reading *reading, const config_key *key, const config_place *place,
                      json_t *value, void *member)
{
    const char **text = member;

    (void)key;
    *text = config_text_of(reading, place, value);
    return *text != NULL;
}

bool config_read_choice(config_reading *reading, const config_key *key, const config_place *place,
                        json_t *value, void *member)
{
    odoh_bytes given = text_trim(odoh_text(json_string_value(value)));

    for (size_t i = 0; i < ODOH_COUNT(key->words); i++) {
        if (odoh_equal_ignoring_case(given, odoh_text(key->words[i]))) {
            *(const char **)member = key->words[i];
            return true;
        }
    }
    return config_refuse(reading, place, "must be \"%s\", \"%s\" or \"%s\"", key->words[0],
                         key->words[1], key->words[2]);
}

bool config_read_path(config_reading *reading, const config_key *key, const config_place *place,
                      json_t *value, void *member)
{
    const char *given = config_text_of(reading, place, value);
    const char *slash = strrchr(reading->path, '/');

    (void)key;
    if (!given) {
        return false;
    }
    size_t folder = slash && given[0] != '/' ? (size_t)(slash - reading->path) + 1 : 0;
    size_t size = folder + strlen(given) + 1;
    wire_writer path = wire_writer_of(config_allocate(reading->settings, size, 1), size);

    wire_write_bytes(&path, odoh_bytes_of(reading->path, folder));
    wire_write_text(&path, given);
    *(const char **)member = wire_finish_text(&path);
    return true;
}

bool config_read_mode(config_reading *reading, const config_key *key, const config_place *place,
                      json_t *value, void *member)
{
    const char *text = json_is_string(value) ? json_string_value(value) : "";
    unsigned long mode = strtoul(text, NULL, 8);

    (void)key;
    *(uint32_t *)member = (uint32_t)mode;
    return (*text && text[strspn(text, "01234567")] == '\0' && mode <= 0777) ||
           config_refuse(reading, place, "must be octal digits in quotes, such as \"0660\"");
}

bool config_read_log_level(config_reading *reading, const config_key *key,
                           const config_place *place, json_t *value, void *member)
{
    (void)key;
    for (log_level level = 0; level < ODOH_COUNT(log_level_names); level++) {
        if (odoh_equal_ignoring_case(odoh_text(json_string_value(value)),
                                     odoh_text(log_level_names[level]))) {
            *(log_level *)member = level;
            return true;
        }
    }
    return config_refuse(reading, place, "must be \"error\", \"warning\", \"info\" or \"debug\"");
}
