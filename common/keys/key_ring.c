#include "keys/key_ring.h"

#include "base/memory.h"

enum {
    HYBRID_ID_OFFSET = 128, /* from OHTTP's classical key id; a ring holds fewer keys than that */
    HYBRID_ENC = 1120,
};

/* What a hybrid key comes from, and the key itself once it has been needed. */
struct ring_hybrid {
    bool has_material;
    uint8_t material[KEY_HYBRID_MATERIAL];
    uint8_t *listed; /* from a public schedule */
    ring_key *key;
};

static const odoh_dialect *dialect_of(key_chain_id chain)
{
    return chain == KEY_CHAIN_ODOH ? &odoh_rfc9230
                                   : odoh_dialect_find(odoh_text(key_chain_names[chain]));
}

/* Fills in what follows from the key's pair, which is already there. */
static void complete_key(const key_ring *ring, ring_key *key, int64_t period, hpke_suite suite,
                         uint8_t key_id)
{
    odoh_bytes public_key = hpke_public_key(&key->pair);
    odoh_status status =
        ring->chain == KEY_CHAIN_OHTTP
            ? ohttp_config_init(&key->ohttp, key_id, &suite, 1, public_key)
            : odoh_config_init(&key->odoh, dialect_of(ring->chain), suite, public_key);

    if (status != ODOH_OK) {
        abort(); /* the pair is of the suite's own KEM */
    }
    key->period = period;
}

static void add_scheduled(key_ring *ring, const key_file *file, int64_t period)
{
    const key_chain *chain = &file->chains[ring->chain];
    const key_public *listed = key_chain_listed(chain, period);
    struct ring_hybrid *hybrid = &ring->hybrids[ring->count];
    ring_key *key = &ring->keys[ring->count];
    uint8_t key_id;

    if (!key_file_derive(file, ring->chain, period, &key->pair, &key_id)) {
        return;
    }
    hybrid->has_material = key_file_hybrid_material(file, ring->chain, period, hybrid->material);
    if (listed && listed->hybrid) {
        hybrid->listed =
            memcpy(memory_new(1, KEY_HYBRID_PUBLIC), listed->hybrid, KEY_HYBRID_PUBLIC);
    }
    complete_key(ring, key, period, chain->suite, key_id);
    ring->count++;
}

static void add_imported(key_ring *ring, const key_import *imported, int64_t now)
{
    if (now >= imported->until) {
        ring->valid_from = imported->until > ring->valid_from ? imported->until : ring->valid_from;
        return;
    }
    ring->valid_until = imported->until < ring->valid_until ? imported->until : ring->valid_until;
    ring_key *key = &ring->keys[ring->count++];

    hpke_key_pair_derive(&key->pair, hpke_default_suite().kem,
                         odoh_bytes_of(imported->seed, imported->seed_length));
    complete_key(ring, key, KEY_RING_IMPORTED, hpke_default_suite(), 0);
}

void key_ring_build(key_ring *ring, const key_file *file, key_chain_id chain, int64_t now)
{
    key_file walked = *file; /* a shallow copy, moved on by one step for each key */
    key_chain *source = &walked.chains[chain];
    int64_t current = key_period_at(source, now);
    size_t imported = chain == KEY_CHAIN_ODOH ? file->imported_count : 0;
    size_t room = (size_t)source->grace_periods + 2 + imported;

    *ring = (key_ring){
        .chain = chain,
        .valid_from = current * source->period_seconds,
        .valid_until = (current + 1) * source->period_seconds,
        .period_ends = (current + 1) * source->period_seconds,
        .keys = memory_new(room, sizeof(ring_key)),
        .hybrids = memory_new(room, sizeof(struct ring_hybrid)),
    };
    for (int64_t period = current - source->grace_periods; period <= current + 1; period++) {
        size_t slot = ring->count;

        key_chain_start_at(source, period);
        add_scheduled(ring, &walked, period);
        if (period == current && ring->count > slot) {
            ring->current = &ring->keys[slot];
        }
    }
    for (size_t i = 0; i < imported; i++) {
        add_imported(ring, &file->imported[i], now);
    }
    odoh_wipe(&walked, sizeof walked);
}

void key_ring_free(key_ring *ring)
{
    for (size_t i = 0; i < ring->count; i++) {
        if (ring->hybrids[i].key) {
            hpke_key_pair_release(&ring->hybrids[i].key->pair);
        }
        free(ring->hybrids[i].key);
        free(ring->hybrids[i].listed);
    }
    memory_free_secret(ring->hybrids);
    memory_free_secret(ring->keys);
    *ring = (key_ring){0};
}

static ring_key *hybrid_of(const key_ring *ring, const ring_key *classical)
{
    struct ring_hybrid *hybrid = &ring->hybrids[classical - ring->keys];

    if (hybrid->key || !(hybrid->has_material || hybrid->listed) || hpke_hybrid_missing()) {
        return hybrid->key;
    }
    bool ohttp = ring->chain == KEY_CHAIN_OHTTP;
    hpke_suite suite = ohttp ? classical->ohttp.schedules[0].suite : classical->odoh.schedule.suite;
    ring_key *key = memory_new(1, sizeof *key);

    suite.kem = hpke_kem_find(HPKE_X_WING);
    if (hybrid->has_material) {
        hpke_key_pair_derive(&key->pair, suite.kem,
                             odoh_bytes_of(hybrid->material, KEY_HYBRID_MATERIAL));
    } else {
        key->pair.kem = suite.kem;
        memcpy(key->pair.public_key, hybrid->listed, KEY_HYBRID_PUBLIC);
    }
    complete_key(ring, key, classical->period, suite,
                 (uint8_t)(ohttp ? classical->ohttp.key_id + HYBRID_ID_OFFSET : 0));
    hybrid->key = key;
    return key;
}

const ring_key *key_ring_hybrid(const key_ring *ring, const ring_key *key)
{
    return hybrid_of(ring, key);
}

odoh_bytes key_ring_key_id(const key_ring *ring, const ring_key *key)
{
    return ring->chain == KEY_CHAIN_OHTTP ? odoh_bytes_of(&key->ohttp.key_id, 1)
                                          : odoh_config_key_id(&key->odoh);
}

const ring_key *key_ring_find(const key_ring *ring, odoh_bytes key_id)
{
    for (size_t i = 0; i < ring->count; i++) {
        if (odoh_equal(key_ring_key_id(ring, &ring->keys[i]), key_id)) {
            return &ring->keys[i];
        }
    }
    return NULL;
}

/* The hybrid key of `classical`, ready to open messages, if it has that id. */
static const ring_key *named_hybrid(const key_ring *ring, const ring_key *classical,
                                    odoh_bytes key_id)
{
    ring_key *key = classical ? hybrid_of(ring, classical) : NULL;

    if (!key || !odoh_equal(key_ring_key_id(ring, key), key_id)) {
        return NULL;
    }
    hpke_key_pair_expand(&key->pair);
    return key;
}

static bool is_using_hybrid(const key_ring *ring)
{
    bool in_use = ring->offers_hybrid;

    for (size_t i = 0; i < ring->count; i++) {
        in_use |= ring->hybrids[i].key != NULL;
    }
    return in_use;
}

/* An id does not say which kind of key it names, so each hybrid key has to be derived to learn its
 * own. The likeliest goes first, which is all that a CGI process then derives. */
const ring_key *key_ring_find_odoh(const key_ring *ring, const odoh_message *message)
{
    const ring_key *key = key_ring_find(ring, message->key_id);

    /* A message too short to be hybrid is all but surely sealed to a stale classical key. That must
     * not cost a server that has had no use for hybrid keys the loading of their library. */
    if (key || (message->sealed.length < HYBRID_ENC && !is_using_hybrid(ring))) {
        return key;
    }
    key = named_hybrid(ring, ring->current, message->key_id);
    for (size_t i = 0; !key && i < ring->count; i++) {
        key = named_hybrid(ring, &ring->keys[i], message->key_id);
    }
    return key;
}

const ring_key *key_ring_find_ohttp(const key_ring *ring, odoh_bytes request)
{
    wire_reader header = wire_reader_of(request);
    uint8_t key_id = wire_read_u8(&header);
    uint8_t classical_id = (uint8_t)(key_id - HYBRID_ID_OFFSET);

    if (wire_read_u16(&header) != HPKE_X_WING) {
        return key_ring_find(ring, odoh_bytes_of(&key_id, 1));
    }
    return named_hybrid(ring, key_ring_find(ring, odoh_bytes_of(&classical_id, 1)),
                        odoh_bytes_of(&key_id, 1));
}

void key_ring_publish(wire_writer *output, const key_ring *ring, const ring_key *key,
                      const ring_key *hybrid)
{
    if (ring->chain != KEY_CHAIN_OHTTP) {
        const odoh_config *configs[] = {&key->odoh, hybrid ? &hybrid->odoh : NULL};

        odoh_write_config_list(output, configs, hybrid ? 2 : 1);
        return;
    }
    ohttp_write_keys(output, &key->ohttp);
    if (hybrid) {
        ohttp_write_keys(output, &hybrid->ohttp);
    }
}
