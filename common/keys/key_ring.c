#include "keys/key_ring.h"

#include "base/memory.h"

enum {
    HYBRID_ID_OFFSET = 128, /* from OHTTP's classical key id; a ring holds fewer keys than that */
    HYBRID_ENC = 1120,
};

/* One period, or one imported key: what its keys come from, and those that have been needed. */
typedef struct ring_slot {
    bool is_secret;
    key_segment segment; /* if it is secret */
    key_public listed;   /* if not; `period` and `key_id` hold for every slot */
    ring_key *classical, *hybrid;
} ring_slot;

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

static ring_key *derive(const key_ring *ring, const ring_slot *slot, const hpke_kem *kem)
{
    ring_key *key = memory_new(1, sizeof *key);
    const key_public *listed = &slot->listed;

    if (slot->is_secret) {
        key_segment_derive(&slot->segment, ring->chain, kem, &key->pair);
    } else {
        key->pair.kem = kem;
        memcpy(key->pair.public_key, kem->is_hybrid ? listed->hybrid : listed->public_key,
               kem->public_length);
    }
    complete_key(ring, key, listed->period, (hpke_suite){kem, ring->suite.kdf, ring->suite.aead},
                 (uint8_t)(listed->key_id + (kem->is_hybrid ? HYBRID_ID_OFFSET : 0)));
    return key;
}

static const ring_key *classical_of(const key_ring *ring, ring_slot *slot)
{
    if (!slot->classical) {
        slot->classical = derive(ring, slot, ring->suite.kem);
    }
    return slot->classical;
}

static ring_key *hybrid_of(const key_ring *ring, ring_slot *slot)
{
    bool has_one =
        slot->is_secret ? key_chain_has_hybrid(ring->chain) : slot->listed.hybrid != NULL;

    if (!slot->hybrid && has_one && !hpke_hybrid_missing()) {
        slot->hybrid = derive(ring, slot, hpke_kem_find(HPKE_X_WING));
    }
    return slot->hybrid;
}

/* `chain` has been moved on to `period`, if it reaches back that far. */
static void add_scheduled(key_ring *ring, const key_chain *chain, int64_t period)
{
    const key_segment *segment = key_chain_segment(chain, period);
    const key_public *listed = key_chain_listed(chain, period);

    if (segment) {
        ring->slots[ring->count++] = (ring_slot){
            .is_secret = true,
            .segment = *segment,
            .listed = {.period = period, .key_id = segment->key_id},
        };
    } else if (listed) {
        key_public *copy = &ring->slots[ring->count++].listed;

        *copy = *listed;
        if (listed->hybrid) {
            copy->hybrid = memory_new(1, KEY_HYBRID_PUBLIC);
            memcpy(copy->hybrid, listed->hybrid, KEY_HYBRID_PUBLIC);
        }
    }
}

static void add_imported(key_ring *ring, const key_import *imported, int64_t now)
{
    if (now >= imported->until) {
        ring->valid_from = imported->until > ring->valid_from ? imported->until : ring->valid_from;
        return;
    }
    ring->valid_until = imported->until < ring->valid_until ? imported->until : ring->valid_until;
    ring_key *key = memory_new(1, sizeof *key);

    hpke_key_pair_derive(&key->pair, hpke_default_suite().kem,
                         odoh_bytes_of(imported->seed, imported->seed_length));
    complete_key(ring, key, KEY_RING_IMPORTED, hpke_default_suite(), 0);
    ring->slots[ring->count++] = (ring_slot){.listed.period = KEY_RING_IMPORTED, .classical = key};
}

static ring_slot *slot_of(const key_ring *ring, int64_t period)
{
    for (ring_slot *slot = ring->slots; slot < ring->slots + ring->count; slot++) {
        if (slot->listed.period == period) {
            return slot;
        }
    }
    return NULL;
}

void key_ring_build(key_ring *ring, const key_file *file, key_chain_id chain, int64_t now)
{
    key_chain walked = file->chains[chain]; /* a shallow copy, moved on by one step for each key */
    int64_t current = key_period_at(&walked, now);
    size_t imported = chain == KEY_CHAIN_ODOH ? file->imported_count : 0;

    *ring = (key_ring){
        .chain = chain,
        .valid_from = current * walked.period_seconds,
        .valid_until = (current + 1) * walked.period_seconds,
        .period_ends = (current + 1) * walked.period_seconds,
        .suite = walked.suite,
        .slots = memory_new((size_t)walked.grace_periods + 2 + imported, sizeof(ring_slot)),
    };
    for (int64_t period = current - walked.grace_periods; period <= current + 1; period++) {
        key_chain_start_at(&walked, period);
        add_scheduled(ring, &walked, period);
    }
    ring_slot *slot = slot_of(ring, current);

    ring->current = slot ? classical_of(ring, slot) : NULL;
    for (size_t i = 0; i < imported; i++) {
        add_imported(ring, &file->imported[i], now);
    }
    odoh_wipe(&walked, sizeof walked);
}

void key_ring_free(key_ring *ring)
{
    for (size_t i = 0; i < ring->count; i++) {
        ring_slot *slot = &ring->slots[i];

        if (slot->hybrid) {
            hpke_key_pair_release(&slot->hybrid->pair);
        }
        free(slot->hybrid);
        free(slot->listed.hybrid);
        memory_free_secret(slot->classical);
    }
    memory_free_secret(ring->slots);
    *ring = (key_ring){0};
}

const ring_key *key_ring_key(const key_ring *ring, size_t index)
{
    return classical_of(ring, &ring->slots[index]);
}

const ring_key *key_ring_hybrid(const key_ring *ring, const ring_key *key)
{
    return hybrid_of(ring, slot_of(ring, key->period));
}

odoh_bytes key_ring_key_id(const key_ring *ring, const ring_key *key)
{
    return ring->chain == KEY_CHAIN_OHTTP ? odoh_bytes_of(&key->ohttp.key_id, 1)
                                          : odoh_config_key_id(&key->odoh);
}

static bool has_id(const key_ring *ring, const ring_key *key, odoh_bytes key_id)
{
    return key && odoh_equal(key_ring_key_id(ring, key), key_id);
}

const ring_key *key_ring_find(const key_ring *ring, odoh_bytes key_id)
{
    if (has_id(ring, ring->current, key_id)) {
        return ring->current;
    }
    for (size_t i = 0; i < ring->count; i++) {
        if (has_id(ring, key_ring_key(ring, i), key_id)) {
            return key_ring_key(ring, i);
        }
    }
    return NULL;
}

/* The hybrid key of `classical`, ready to open messages, if it has that id. */
static const ring_key *named_hybrid(const key_ring *ring, const ring_key *classical,
                                    odoh_bytes key_id)
{
    ring_key *key = classical ? hybrid_of(ring, slot_of(ring, classical->period)) : NULL;

    if (!has_id(ring, key, key_id)) {
        return NULL;
    }
    hpke_key_pair_expand(&key->pair);
    return key;
}

static bool is_using_hybrid(const key_ring *ring)
{
    bool in_use = ring->offers_hybrid;

    for (size_t i = 0; i < ring->count; i++) {
        in_use |= ring->slots[i].hybrid != NULL;
    }
    return in_use;
}

/* An id does not say which kind of key it names, so each hybrid key has to be derived to learn its
 * own. The likeliest goes first. */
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
        key = named_hybrid(ring, key_ring_key(ring, i), message->key_id);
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
