#include "keys/key_ring.h"

#include "base/memory.h"

static const odoh_dialect *dialect_of(key_chain_id chain)
{
    return chain == KEY_CHAIN_ODOH ? &odoh_rfc9230
                                   : odoh_dialect_find(odoh_text(key_chain_names[chain]));
}

/* Completes the key in the ring's next slot, whose pair is already there. */
static void add_key(key_ring *ring, int64_t period, hpke_suite suite, uint8_t key_id)
{
    ring_key *key = &ring->keys[ring->count];
    odoh_bytes public_key = hpke_public_key(&key->pair);
    odoh_status status =
        ring->chain == KEY_CHAIN_OHTTP
            ? ohttp_config_init(&key->ohttp, key_id, &suite, 1, public_key)
            : odoh_config_init(&key->odoh, dialect_of(ring->chain), suite, public_key);

    key->period = period;
    ring->count += status == ODOH_OK;
}

static void add_imported(key_ring *ring, const key_import *imported, int64_t now)
{
    if (now >= imported->until) {
        ring->valid_from = imported->until > ring->valid_from ? imported->until : ring->valid_from;
        return;
    }
    ring->valid_until = imported->until < ring->valid_until ? imported->until : ring->valid_until;
    hpke_key_pair_derive(&ring->keys[ring->count].pair, hpke_default_suite().kem,
                         odoh_bytes_of(imported->seed, imported->seed_length));
    add_key(ring, KEY_RING_IMPORTED, hpke_default_suite(), 0);
}

void key_ring_build(key_ring *ring, const key_file *file, key_chain_id chain, int64_t now)
{
    key_file walked = *file; /* a shallow copy, advanced once rather than once for each key */
    key_chain *source = &walked.chains[chain];
    int64_t current = key_period_at(source, now);
    size_t imported = chain == KEY_CHAIN_ODOH ? file->imported_count : 0;

    *ring = (key_ring){
        .chain = chain,
        .valid_from = current * source->period_seconds,
        .valid_until = (current + 1) * source->period_seconds,
        .period_ends = (current + 1) * source->period_seconds,
        .keys = memory_new((size_t)source->grace_periods + 2 + imported, sizeof(ring_key)),
    };
    key_chain_advance(source, now);
    for (int64_t period = current - source->grace_periods; period <= current + 1; period++) {
        ring_key *key = &ring->keys[ring->count];
        uint8_t key_id;

        if (key_file_derive(&walked, chain, period, &key->pair, &key_id)) {
            add_key(ring, period, source->suite, key_id);
            ring->current = period == current ? key : ring->current;
        }
    }
    for (size_t i = 0; i < imported; i++) {
        add_imported(ring, &file->imported[i], now);
    }
    odoh_wipe(&walked, sizeof walked);
}

void key_ring_free(key_ring *ring)
{
    memory_free_secret(ring->keys);
    *ring = (key_ring){0};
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

const ring_key *key_ring_find_odoh(const key_ring *ring, const odoh_message *message)
{
    return key_ring_find(ring, message->key_id);
}

const ring_key *key_ring_find_ohttp(const key_ring *ring, odoh_bytes request)
{
    wire_reader header = wire_reader_of(request);

    return key_ring_find(ring, wire_read_bytes(&header, 1));
}

void key_ring_publish(wire_writer *output, const key_ring *ring, const ring_key *key)
{
    if (ring->chain == KEY_CHAIN_OHTTP) {
        ohttp_write_keys(output, &key->ohttp);
    } else {
        key->odoh.dialect->write_configs(output, &key->odoh);
    }
}
