/* The keys that `odohctl records` publishes. */
#ifndef ODOHCTL_RECORDS_KEYS_H
#define ODOHCTL_RECORDS_KEYS_H

#include "options.h"
#include "report.h"

/* The values of the two parameters. Either may be empty. */
typedef struct {
    uint8_t odohconfig[2 * ODOH_MAX_CONFIGS];
    size_t odohconfig_length;
    uint8_t odohkey[ODOH_MAX_CONFIGS];
    size_t odohkey_length;
} key_params;

typedef struct {
    key_params periods[2]; /* the current one, and with --next the one after */
    size_t count;
    int64_t grace_seconds; /* the shortest of any key */
} published_keys;

/* From --keys, --dialect, --next and --post-quantum. */
ODOH_MUST_CHECK bool records_keys_read(published_keys *keys, const arguments *call, failure *why);

#endif
