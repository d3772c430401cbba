/* From a segment's state to each period's key. The labels here are part of the file format. */
#include "keys/schedule.h"

#include <stdlib.h>
#include <time.h>

const char *const key_chain_names[KEY_CHAINS] = {"odoh", "ohttp", "draft-2020-09", "draft-01",
                                                 "obfuscated"};

key_chain_id key_chain_of(const odoh_dialect *dialect)
{
    for (key_chain_id id = 0; id < KEY_CHAINS; id++) {
        if (strcmp(dialect->name, key_chain_names[id]) == 0) {
            return id;
        }
    }
    return KEY_CHAIN_ODOH;
}

void key_file_free(key_file *file)
{
    for (key_chain *chain = file->chains; chain < file->chains + KEY_CHAINS; chain++) {
        for (size_t i = 0; i < chain->public_count; i++) {
            free(chain->public_keys[i].hybrid);
        }
        free(chain->public_keys);
    }
    odoh_wipe(file, sizeof *file);
}

/* A state is already uniform, so it serves as HKDF's pseudorandom key. */
static void expand(const uint8_t *state, const char *label, odoh_bytes context, uint8_t *output,
                   size_t length)
{
    uint8_t buffer[64];
    wire_writer info = wire_writer_of(buffer, sizeof buffer);
    hkdf_key key;

    wire_write_text(&info, label);
    wire_write_bytes(&info, context);
    hkdf_key_init(&key, hpke_kdf_find(HPKE_HKDF_SHA256), odoh_bytes_of(state, KEY_STATE));
    hkdf_expand(&key, wire_written(&info), output, length);
    odoh_wipe(&key, sizeof key);
}

void key_segment_advance(key_segment *segment, int64_t period)
{
    for (; segment->first_period < period; segment->first_period++) {
        expand(segment->state, "odoh schedule next", ODOH_NO_BYTES, segment->state, KEY_STATE);
        segment->key_id++;
    }
}

void key_chain_start_at(key_chain *chain, int64_t period)
{
    while (chain->segment_count > 1 && chain->segments[1].first_period <= period) {
        chain->segment_count--;
        memmove(chain->segments, chain->segments + 1, chain->segment_count * sizeof(key_segment));
        odoh_wipe(&chain->segments[chain->segment_count], sizeof(key_segment));
    }
    if (chain->segment_count > 0) {
        key_segment_advance(&chain->segments[0], period);
    }
}

void key_chain_advance(key_chain *chain, int64_t now)
{
    key_chain_start_at(chain, key_period_at(chain, now) - chain->grace_periods);
}

uint32_t key_segment_check(const key_chain *chain, const key_segment *segment)
{
    uint8_t buffer[17];
    wire_writer context = wire_writer_of(buffer, sizeof buffer);
    uint8_t check[4];

    wire_write_u64(&context, (uint64_t)chain->period_seconds);
    wire_write_u64(&context, (uint64_t)segment->first_period);
    wire_write_u8(&context, segment->key_id);
    expand(segment->state, "odoh schedule check", wire_written(&context), check, sizeof check);

    wire_reader reader = wire_reader_of(odoh_bytes_of(check, sizeof check));

    return wire_read_u32(&reader);
}

const key_segment *key_chain_segment(const key_chain *chain, int64_t period)
{
    for (size_t i = chain->segment_count; i-- > 0;) {
        if (chain->segments[i].first_period <= period) {
            return &chain->segments[i];
        }
    }
    return NULL;
}

const key_public *key_chain_listed(const key_chain *chain, int64_t period)
{
    for (size_t i = 0; i < chain->public_count; i++) {
        if (chain->public_keys[i].period == period) {
            return &chain->public_keys[i];
        }
    }
    return NULL;
}

int64_t key_chain_listed_until(const key_chain *chain)
{
    return (chain->public_keys[chain->public_count - 1].period + 1) * chain->period_seconds;
}

void key_segment_derive(const key_segment *segment, key_chain_id id, const hpke_kem *kem,
                        hpke_key_pair *pair)
{
    uint8_t material[HPKE_MAX_PRIVATE_KEY];
    uint8_t buffer[32];
    wire_writer name = wire_writer_of(buffer, sizeof buffer);

    wire_write_text(&name, key_chain_names[id]);
    if (kem->is_hybrid) {
        wire_write_text(&name, " ");
        wire_write_text(&name, kem->name);
    }
    expand(segment->state, "odoh schedule key ", wire_written(&name), material,
           kem->private_length);
    hpke_key_pair_derive(pair, kem, odoh_bytes_of(material, kem->private_length));
    odoh_wipe(material, sizeof material);
}

bool key_file_derive(const key_file *file, key_chain_id id, int64_t period, hpke_key_pair *pair,
                     uint8_t *key_id)
{
    const key_chain *chain = &file->chains[id];
    const hpke_kem *kem = chain->suite.kem;
    const key_segment *found = key_chain_segment(chain, period);
    const key_public *listed = key_chain_listed(chain, period);

    if (found) {
        key_segment segment = *found;

        key_segment_advance(&segment, period);
        key_segment_derive(&segment, id, kem, pair);
        *key_id = segment.key_id;
        odoh_wipe(&segment, sizeof segment);
    } else if (listed) {
        *pair = (hpke_key_pair){.kem = kem};
        memcpy(pair->public_key, listed->public_key, kem->public_length);
        *key_id = listed->key_id;
    }
    return found || listed;
}

bool key_file_gives_hybrid(const key_file *file, const char *name, failure *why)
{
    if (hpke_hybrid_missing()) {
        return fail(why, "there are no post-quantum keys here: %s", hpke_hybrid_missing());
    }
    for (key_chain_id id = 0; id < KEY_CHAINS && !file->secret; id++) {
        if (key_chain_has_hybrid(id) && !file->chains[id].public_keys[0].hybrid) {
            return fail(why,
                        "%s: the public schedule has no post-quantum keys; make a new one from the "
                        "secret key file with `odohctl key public --post-quantum`",
                        name);
        }
    }
    return true;
}

key_time key_time_of(int64_t seconds)
{
    key_time result = {"a time out of range"};
    time_t when = (time_t)seconds;
    struct tm parts;

    if (gmtime_r(&when, &parts)) {
        strftime(result.text, sizeof result.text, "%Y-%m-%d %H:%M UTC", &parts);
    }
    return result;
}

bool key_file_covers(const key_file *file, key_chain_id id, int64_t now, const char *name,
                     failure *why)
{
    const key_chain *chain = &file->chains[id];
    int64_t period = key_period_at(chain, now);
    int64_t first = file->secret ? chain->segments[0].first_period : chain->public_keys[0].period;

    if (period < first) {
        return fail(why,
                    "%s: the clock says %s, which is before the first %s key in the file (%s); "
                    "correct this machine's clock if it is wrong; if it is right, the file was "
                    "written under a clock that was ahead, so %s",
                    name, key_time_of(now).text, key_chain_names[id],
                    key_time_of(first * chain->period_seconds).text,
                    file->secret ? "copy it from another node or a backup, or start afresh with "
                                   "`odohctl key reseed --now`"
                                 : "make it again with `odohctl key public`");
    }
    if (!file->secret && !key_chain_listed(chain, period)) {
        return fail(why,
                    "%s: the public schedule has expired, with no %s key for %s; make a new one "
                    "from the secret key file with `odohctl key public`",
                    name, key_chain_names[id], key_time_of(now).text);
    }
    return true;
}
