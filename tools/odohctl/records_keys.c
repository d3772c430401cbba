#include "records_keys.h"

#include "keys/key_ring.h"

#include <time.h>

static size_t dialect_count(const arguments *call)
{
    return option_given(call, OPTION_DIALECT) ? call->counts[OPTION_DIALECT] : 1;
}

static bool goes_in_odohconfig(const odoh_dialect *dialect)
{
    return dialect->version != 0;
}

static void check_dialects(const arguments *call)
{
    bool has_rfc = false;

    for (size_t i = 0; i < dialect_count(call); i++) {
        const odoh_dialect *dialect = option_dialect(call, i);

        for (size_t earlier = 0; earlier < i; earlier++) {
            const odoh_dialect *other = option_dialect(call, earlier);

            if (dialect == other || (!goes_in_odohconfig(dialect) && !goes_in_odohconfig(other))) {
                wrong_call("a record has room for only one of %s and %s", other->name,
                           dialect->name);
            }
        }
        has_rfc |= dialect == &odoh_rfc9230;
    }
    if (option_given(call, OPTION_HYBRID_KEY) && !has_rfc) {
        wrong_call("the drafts have no hybrid keys, so --post-quantum needs --dialect rfc9230");
    }
}

/* odohconfig is one list, in which each version has its entry. */
static void add_to_list(key_params *params, odoh_bytes published)
{
    key_params before = *params;
    wire_reader earlier =
        wire_reader_of(odoh_bytes_of(before.odohconfig, before.odohconfig_length));
    wire_reader added = wire_reader_of(published);
    wire_writer joined = wire_writer_of(params->odohconfig, sizeof params->odohconfig);
    size_t list = wire_begin_vector16(&joined);

    wire_write_bytes(&joined, wire_read_vector16(&earlier));
    wire_write_bytes(&joined, wire_read_vector16(&added));
    wire_end_vector16(&joined, list);
    params->odohconfig_length = joined.length;
}

static bool add_key(key_params *params, const key_file *file, const odoh_dialect *dialect,
                    int64_t when, const arguments *call, failure *why)
{
    uint8_t buffer[KEY_RING_MAX_PUBLISHED];
    wire_writer published = wire_writer_of(buffer, sizeof buffer);
    key_ring ring;

    if (!key_file_covers(file, key_chain_of(dialect), when, option_text(call, OPTION_KEYS), why)) {
        return false;
    }
    key_ring_build(&ring, file, key_chain_of(dialect), when);
    key_ring_publish(&published, &ring, ring.current,
                     option_given(call, OPTION_HYBRID_KEY) ? key_ring_hybrid(&ring, ring.current)
                                                           : NULL);
    key_ring_free(&ring);
    if (goes_in_odohconfig(dialect)) {
        add_to_list(params, wire_written(&published));
    } else {
        memcpy(params->odohkey, buffer, published.length);
        params->odohkey_length = published.length;
    }
    return true;
}

bool records_keys_read(published_keys *keys, const arguments *call, failure *why)
{
    const char *path = option_text(call, OPTION_KEYS);
    int64_t now = time(NULL);
    key_file file;

    check_dialects(call);
    *keys = (published_keys){.count = option_given(call, OPTION_NEXT) ? 2 : 1,
                             .grace_seconds = INT64_MAX};
    if (!path || !key_file_read(&file, path, why)) {
        return !path;
    }
    bool complete =
        !option_given(call, OPTION_HYBRID_KEY) || key_file_gives_hybrid(&file, path, why);

    for (size_t i = 0; i < dialect_count(call); i++) {
        const odoh_dialect *dialect = option_dialect(call, i);
        const key_chain *chain = &file.chains[key_chain_of(dialect)];
        int64_t grace = chain->grace_periods * chain->period_seconds;

        keys->grace_seconds = grace < keys->grace_seconds ? grace : keys->grace_seconds;
        for (size_t ahead = 0; complete && ahead < keys->count; ahead++) {
            complete = add_key(&keys->periods[ahead], &file, dialect,
                               now + (int64_t)ahead * chain->period_seconds, call, why);
        }
    }
    key_file_free(&file);
    return complete;
}
