/* The command line. One table describes every option, for the parser and for the help. */
#ifndef ODOHCTL_OPTIONS_H
#define ODOHCTL_OPTIONS_H

#include "codec/dialect.h"
#include "codec/svcb.h"

typedef enum {
    OPTION_TARGET,
    OPTION_PROXY,
    OPTION_GATEWAY,
    OPTION_RELAY,
    OPTION_DIRECT,
    OPTION_DISCOVER,
    OPTION_CONFIG,
    OPTION_DIALECT,
    OPTION_KEY_FROM,
    OPTION_KEY_URL,
    OPTION_MIRROR,
    OPTION_POST_QUANTUM,
    OPTION_TYPE,
    OPTION_REVERSE,
    OPTION_DNSSEC_OK,
    OPTION_SUBNET,
    OPTION_SHORT,
    OPTION_NAME,
    OPTION_DNSSEC,
    OPTION_NO_LOGS,
    OPTION_NO_FILTER,
    OPTION_KEYS,
    OPTION_NEXT,
    OPTION_HYBRID_KEY,
    OPTION_NO_OHTTP,
    OPTION_NO_DOH,
    OPTION_ADDRESS,
    OPTION_PORT,
    OPTION_TTL,
    OPTION_PARAM,
    OPTION_DDR,
    OPTION_DNR,
    OPTION_NSUPDATE,
    OPTION_GENERIC,
    OPTION_METHOD,
    OPTION_HEADER,
    OPTION_DATA_BINARY,
    OPTION_CHUNKED,
    OPTION_INCLUDE,
    OPTION_HEAD,
    OPTION_OUTPUT,
    OPTION_FAIL,
    OPTION_CA,
    OPTION_RESOLVER,
    OPTION_TRUST_ANCHOR,
    OPTION_KEY_TUNNEL,
    OPTION_TIMEOUT,
    OPTION_GATEWAY_NUMBER,
    OPTION_ODOHKEY_NUMBER,
    OPTION_JSON,
    OPTION_HELP,
    OPTIONS,
} option_id;

#define OPTION(name) (UINT64_C(1) << OPTION_##name)
#define NUMBER_OPTIONS (OPTION(GATEWAY_NUMBER) | OPTION(ODOHKEY_NUMBER))
#define NETWORK_OPTIONS                                                                            \
    (OPTION(CA) | OPTION(RESOLVER) | OPTION(TRUST_ANCHOR) | OPTION(KEY_TUNNEL) | OPTION(TIMEOUT) | \
     NUMBER_OPTIONS)

enum {
    MAX_OPERANDS = 3,
    MAX_REPEATS = 16,
};

typedef struct {
    const char *operands[MAX_OPERANDS];
    const char *values[OPTIONS][MAX_REPEATS];
    size_t counts[OPTIONS];
} arguments;

typedef struct {
    const char *name;
    const char *usage; /* lines that each start with "  odohctl" */
    const char *summary;
    const char *operand; /* what the first is, if one is required */
    size_t max_operands;
    uint64_t options; /* besides --json and --help */
    bool repeats_dialect;
    bool has_dig_habits;
    bool prints_no_json;
    int (*run)(const arguments *call);
} command;

extern const command query_command, fetch_command, check_command, stamp_command, records_command,
    discover_command;

/* argv[0] is the command's name. Exits on --help and on a wrong call. */
void options_parse(arguments *call, const command *chosen, int argc, char **argv);

const char *option_name(option_id id);

static inline bool option_given(const arguments *call, option_id id)
{
    return call->counts[id] > 0;
}

/* The first value, or NULL. */
static inline const char *option_text(const arguments *call, option_id id)
{
    return call->values[id][0];
}

bool option_is(const arguments *call, option_id id, const char *value);
uint32_t option_number(const arguments *call, option_id id, uint32_t fallback);

/* RFC 9230 if --dialect was not given that often. */
const odoh_dialect *option_dialect(const arguments *call, size_t index);

svcb_numbers option_svcb_numbers(const arguments *call);

/* These are wrong calls: `id` with any of the set `others`, and `id` with none of them. */
void option_excludes(const arguments *call, option_id id, uint64_t others);
void option_needs(const arguments *call, option_id id, uint64_t others);

#endif
