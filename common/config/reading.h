/* What the parts of the configuration reader share: where it is, and how it reports an error. */
#ifndef ODOH_CONFIG_READING_H
#define ODOH_CONFIG_READING_H

#include "config/config.h"

#include <jansson.h>

/* The way to a value from the root, last step first. A step is a key or, without one, an index. */
typedef struct config_place {
    const struct config_place *parent;
    const char *key;
    size_t index;
} config_place;

typedef struct {
    config_settings *settings;
    const char *path;
    odoh_bytes text;
    const char *variable; /* set while the value comes from the environment */
    failure *why;
} config_reading;

typedef struct config_key config_key;

typedef bool config_reader(config_reading *reading, const config_key *key,
                           const config_place *place, json_t *value, void *member);

struct config_key {
    const char *section, *name;
    config_reader *read;
    size_t offset;
    const char *fallback; /* the default, as it would be written in the environment */
    uint32_t minimum, maximum;
    const char *words[3]; /* what a choice may be */
};

/* Sets `where` to the file and the line, or the variable, and then the place. */
void config_describe(const config_reading *reading, const config_place *place, failure *where);

/* Sets the failure to that, and then the message. Returns false. */
__attribute__((format(printf, 3, 4))) bool
config_refuse(config_reading *reading, const config_place *place, const char *format, ...);

/* Explains why the text is not JSON. Returns false. */
bool config_refuse_syntax(config_reading *reading, const json_error_t *error);

/* How many characters must be added, dropped or changed to turn one word into the other. */
size_t config_distance(const char *left, const char *right);

/* Zeroed memory that is freed with the configuration. */
void *config_allocate(config_settings *settings, size_t count, size_t size);

config_reader config_read_number, config_read_boolean, config_read_path, config_read_mode,
    config_read_log_level, config_read_drafts, config_read_upstreams, config_read_allowed,
    config_read_web_origins, config_read_rate, config_read_credentials, config_read_gateways,
    config_read_origins, config_read_size, config_read_post_quantum, config_read_text,
    config_read_choice, config_read_addresses, config_read_networks, config_read_host_addresses,
    config_read_zones, config_read_stub_routes;

/* For the readers of lists and objects. The first gives NULL after refusing. */
const char *config_text_of(config_reading *reading, const config_place *place, json_t *value);
bool config_number_of(config_reading *reading, const config_place *place, json_t *value,
                      double minimum, double maximum, double *number);
bool config_host_of(config_reading *reading, const config_place *place, const char *text,
                    uint16_t default_port, url_authority *host);
bool config_texts_of(config_reading *reading, const config_place *place, json_t *value,
                     config_texts *texts);
bool config_require_object(config_reading *reading, const config_place *place, json_t *value,
                           const char *example);

#endif
