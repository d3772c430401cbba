/* From a segment's state to each period's key. The labels here are part of the file format. */
#include "keys/key_file.h"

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

void key_chain_advance(key_chain *chain, int64_t now)
{
    int64_t oldest = key_period_at(chain, now) - chain->grace_periods;

    while (chain->segment_count > 1 && chain->segments[1].first_period <= oldest) {
        chain->segment_count--;
        memmove(chain->segments, chain->segments + 1, chain->segment_count * sizeof(key_segment));
        odoh_wipe(&chain->segments[chain->segment_count], sizeof(key_segment));
    }
    if (chain->segment_count > 0) {
        key_segment_advance(&chain->segments[0], oldest);
    }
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

static const key_segment *find_segment(const key_chain *chain, int64_t period)
{
    for (size_t i = chain->segment_count; i-- > 0;) {
        if (chain->segments[i].first_period <= period) {
            return &chain->segments[i];
        }
    }
    return NULL;
}

static const key_public *find_public(const key_chain *chain, int64_t period)
{
    for (size_t i = 0; i < chain->public_count; i++) {
        if (chain->public_keys[i].period == period) {
            return &chain->public_keys[i];
        }
    }
    return NULL;
}

bool key_file_derive(const key_file *file, key_chain_id id, int64_t period, hpke_key_pair *pair,
                     uint8_t *key_id)
{
    const key_chain *chain = &file->chains[id];
    const hpke_kem *kem = chain->suite.kem;
    const key_segment *found = find_segment(chain, period);
    const key_public *listed = find_public(chain, period);

    if (found) {
        key_segment segment = *found;
        uint8_t material[HPKE_MAX_PRIVATE_KEY];

        key_segment_advance(&segment, period);
        expand(segment.state, "odoh schedule key ", odoh_text(key_chain_names[id]), material,
               kem->private_length);
        hpke_key_pair_derive(pair, kem, odoh_bytes_of(material, kem->private_length));
        *key_id = segment.key_id;
        odoh_wipe(&segment, sizeof segment);
        odoh_wipe(material, sizeof material);
    } else if (listed) {
        *pair = (hpke_key_pair){.kem = kem};
        memcpy(pair->public_key, listed->public_key, sizeof pair->public_key);
        *key_id = listed->key_id;
    }
    return found || listed;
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
                    "correct this machine's clock, or that of the machine that wrote the file",
                    name, key_time_of(now).text, key_chain_names[id],
                    key_time_of(first * chain->period_seconds).text);
    }
    if (!file->secret && !find_public(chain, period)) {
        return fail(why,
                    "%s: the public schedule has expired, with no %s key for %s; make a new one "
                    "from the secret key file with `odohctl key public`",
                    name, key_chain_names[id], key_time_of(now).text);
    }
    return true;
}
