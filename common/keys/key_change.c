#include "keys/key_change.h"

#include "base/memory.h"

/* Ids count up by one each period, across segments too. */
static uint8_t key_id_in(const key_chain *chain, int64_t period)
{
    return (uint8_t)(chain->segments[0].key_id + (period - chain->segments[0].first_period));
}

static void add_segment(key_chain *chain, int64_t period, uint8_t key_id)
{
    key_segment *segment = &chain->segments[chain->segment_count++];

    *segment = (key_segment){.first_period = period, .key_id = key_id};
    odoh_random(segment->state, KEY_STATE);
}

void key_chain_start(key_chain *chain, int64_t now)
{
    /* A period early, so that a node whose clock is a little behind has a key too. */
    int64_t current = key_period_at(chain, now);
    int64_t first = current > 0 ? current - 1 : 0;
    uint8_t key_id;

    if (chain->segment_count > 0) {
        /* No later than the old chain, so that a clock that is ahead leaves no node keyless. */
        first = chain->segments[0].first_period < first ? chain->segments[0].first_period : first;
        /* An OHTTP client learns that its key is gone from an unknown id. So the ids skip those in
         * use, and little more, since they come round after 256. */
        key_id = key_id_in(chain, first + chain->grace_periods + 3);
    } else {
        odoh_random(&key_id, 1);
    }
    odoh_wipe(chain->segments, sizeof chain->segments);
    chain->segment_count = 0;
    add_segment(chain, first, key_id);
}

bool key_chain_reseed(key_chain *chain, int64_t now, failure *why)
{
    int64_t period = key_period_at(chain, now) + 2;
    uint8_t key_id = key_id_in(chain, period);

    while (chain->segment_count > 0 &&
           chain->segments[chain->segment_count - 1].first_period >= period) {
        odoh_wipe(&chain->segments[--chain->segment_count], sizeof(key_segment));
    }
    if (chain->segment_count == KEY_MAX_SEGMENTS) {
        return fail(why,
                    "a chain holds at most %d segments; run `odohctl key advance`, or wait until "
                    "the oldest is past its grace",
                    KEY_MAX_SEGMENTS);
    }
    add_segment(chain, period, key_id);
    return true;
}

void key_file_advance(key_file *file, int64_t now)
{
    size_t kept = 0;

    for (key_chain_id id = 0; id < KEY_CHAINS; id++) {
        key_chain_advance(&file->chains[id], now);
    }
    for (size_t i = 0; i < file->imported_count; i++) {
        if (file->imported[i].until > now) {
            file->imported[kept++] = file->imported[i];
        }
    }
    odoh_wipe(file->imported + kept, (file->imported_count - kept) * sizeof(key_import));
    file->imported_count = kept;
}

static void list_keys(key_chain *list, const key_file *file, key_chain_id id, int64_t first,
                      int64_t last)
{
    key_file walked = *file;
    key_chain *source = &walked.chains[id];
    hpke_key_pair pair;

    list->public_keys = memory_new((size_t)(last - first + 1), sizeof(key_public));
    for (int64_t period = first; period <= last; period++) {
        key_public *key = &list->public_keys[list->public_count];

        key_chain_start_at(source, period);
        if (key_file_derive(&walked, id, period, &pair, &key->key_id)) {
            key->period = period;
            memcpy(key->public_key, pair.public_key, sizeof key->public_key);
            list->public_count++;
        }
    }
    odoh_wipe(&pair, sizeof pair);
    odoh_wipe(&walked, sizeof walked);
}

bool key_file_public(key_file *schedule, const key_file *file, int64_t now, int64_t until,
                     failure *why)
{
    *schedule = (key_file){0};
    for (key_chain_id id = 0; id < KEY_CHAINS; id++) {
        const key_chain *chain = &file->chains[id];
        int64_t first = key_period_at(chain, now) - chain->grace_periods;
        int64_t last = key_period_at(chain, until) + 1;

        if (last - first >= KEY_MAX_PUBLIC) {
            key_file_free(schedule);
            return fail(why, "that is more than %d keys of the %s chain; ask for fewer days",
                        KEY_MAX_PUBLIC, key_chain_names[id]);
        }
        schedule->chains[id] = (key_chain){.suite = chain->suite,
                                           .period_seconds = chain->period_seconds,
                                           .grace_periods = chain->grace_periods};
        list_keys(&schedule->chains[id], file, id, first, last);
    }
    return true;
}

static void list_hybrids(key_chain *list, const key_file *file, key_chain_id id)
{
    key_chain walked = file->chains[id];
    hpke_key_pair pair;

    for (key_public *key = list->public_keys; key < list->public_keys + list->public_count; key++) {
        key_chain_start_at(&walked, key->period);
        key_segment_derive(&walked.segments[0], id, hpke_kem_find(HPKE_X_WING), &pair);
        key->hybrid = memory_new(1, KEY_HYBRID_PUBLIC);
        memcpy(key->hybrid, pair.public_key, KEY_HYBRID_PUBLIC);
    }
    odoh_wipe(&pair, sizeof pair);
    odoh_wipe(&walked, sizeof walked);
}

void key_file_list_hybrids(key_file *schedule, const key_file *file)
{
    for (key_chain_id id = 0; id < KEY_CHAINS; id++) {
        if (key_chain_has_hybrid(id)) {
            list_hybrids(&schedule->chains[id], file, id);
        }
    }
}
