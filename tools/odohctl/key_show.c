/* odohctl key show. The report is built as JSON, and the text is printed from that. */
#include "key_actions.h"

#include "codec/text.h"
#include "keys/key_ring.h"

#include <jansson.h>
#include <stdio.h>

static json_t *hex(odoh_bytes bytes)
{
    char buffer[2 * HPKE_MAX_PUBLIC_KEY + 1];
    wire_writer text = wire_writer_of(buffer, sizeof buffer);

    text_write_hex(&text, bytes);
    return json_string(wire_finish_text(&text));
}

static json_t *describe_hybrid(const key_ring *ring, const ring_key *classical)
{
    const ring_key *key = key_ring_hybrid(ring, classical);

    return key ? json_pack("{ss so so}", "kem", key->pair.kem->name, "key_id",
                           hex(key_ring_key_id(ring, key)), "public_key",
                           hex(hpke_public_key(&key->pair)))
               : NULL;
}

static json_t *describe_key(const key_ring *ring, const ring_key *key, const char *role,
                            int64_t accepted_until, bool with_hybrid)
{
    return json_pack("{ss so* so so sI so*}", "role", role, "period",
                     key->period == KEY_RING_IMPORTED ? NULL : json_integer(key->period), "key_id",
                     hex(key_ring_key_id(ring, key)), "public_key",
                     hex(hpke_public_key(&key->pair)), "accepted_until", (json_int_t)accepted_until,
                     "hybrid", with_hybrid ? describe_hybrid(ring, key) : NULL);
}

static json_t *describe_keys(const key_file *file, key_chain_id id, const key_call *call)
{
    const key_chain *chain = &file->chains[id];
    const key_import *imported = file->imported;
    json_t *keys = json_array();
    key_ring ring;

    key_ring_build(&ring, file, id, call->now);
    for (size_t i = 0; i < ring.count; i++) {
        const ring_key *key = key_ring_key(&ring, i);
        int64_t ahead = key->period - key_period_at(chain, call->now);
        const char *role = ahead == 0 ? "current" : ahead < 0 ? "grace" : "next";
        int64_t until = (key->period + 1 + chain->grace_periods) * chain->period_seconds;

        /* The ring has the imported keys last, in the file's order, less the expired. */
        if (key->period == KEY_RING_IMPORTED) {
            while (imported->until <= call->now) {
                imported++;
            }
            role = "imported";
            until = imported++->until;
        }
        json_array_append_new(keys, describe_key(&ring, key, role, until, call->post_quantum));
    }
    key_ring_free(&ring);
    return keys;
}

static json_t *describe_chain(const key_file *file, key_chain_id id, const key_call *call)
{
    const key_chain *chain = &file->chains[id];
    int64_t period = key_period_at(chain, call->now);
    int64_t last = file->secret ? chain->segments[chain->segment_count - 1].first_period
                                : chain->public_keys[chain->public_count - 1].period + 1;
    json_t *when = last > period ? json_integer(last * chain->period_seconds) : NULL;

    return json_pack("{ss ss ss sI sI sI sI so* so}", "kem", chain->suite.kem->name, "kdf",
                     chain->suite.kdf->name, "aead", chain->suite.aead->name, "period_seconds",
                     (json_int_t)chain->period_seconds, "grace_periods",
                     (json_int_t)chain->grace_periods, "period", (json_int_t)period, "rotates_at",
                     (json_int_t)(period + 1) * chain->period_seconds,
                     file->secret ? "reseeds_at" : "expires_at", when, "keys",
                     describe_keys(file, id, call));
}

static const char *text_of(const json_t *object, const char *field)
{
    return json_string_value(json_object_get(object, field));
}

static json_int_t number_of(const json_t *object, const char *field)
{
    return json_integer_value(json_object_get(object, field));
}

static void print_chain(const char *name, const json_t *chain)
{
    static const char *const events[][2] = {{"rotates_at", "next key"},
                                            {"reseeds_at", "fresh secret"},
                                            {"expires_at", "schedule ends"}};
    const json_t *key;
    size_t index;

    printf("\n%s: %s, %s, %s; period %lld s, grace %lld\n", name, text_of(chain, "kem"),
           text_of(chain, "kdf"), text_of(chain, "aead"), number_of(chain, "period_seconds"),
           number_of(chain, "grace_periods"));
    json_array_foreach (json_object_get(chain, "keys"), index, key) {
        const json_t *hybrid = json_object_get(key, "hybrid");

        printf("  %-8s  id %.16s  accepted until %s\n", text_of(key, "role"),
               text_of(key, "key_id"), key_time_of(number_of(key, "accepted_until")).text);
        if (hybrid) {
            printf("    %-6s  id %.16s\n", text_of(hybrid, "kem"), text_of(hybrid, "key_id"));
        }
    }
    for (size_t i = 0; i < ODOH_COUNT(events); i++) {
        if (number_of(chain, events[i][0])) {
            printf("  %s at %s\n", events[i][1], key_time_of(number_of(chain, events[i][0])).text);
        }
    }
}

bool key_show(key_call *call, failure *why)
{
    key_file file;

    if (!key_file_read(&file, call->path, why)) {
        return false;
    }
    bool usable = !call->post_quantum || key_file_gives_hybrid(&file, call->path, why);
    json_t *chains = json_object();
    json_t *report = json_pack("{si ss so}", "format", KEY_FILE_FORMAT, "kind",
                               file.secret ? "secret" : "public", "chains", chains);

    for (key_chain_id id = 0; id < KEY_CHAINS && usable; id++) {
        usable = key_file_covers(&file, id, call->now, call->path, why);
        json_object_set_new(chains, key_chain_names[id], describe_chain(&file, id, call));
    }
    if (usable && call->json) {
        json_dumpf(report, stdout, JSON_INDENT(2));
        putchar('\n');
    } else if (usable) {
        printf("%s, format %d\n", file.secret ? "Secret key file" : "Public schedule",
               KEY_FILE_FORMAT);
        for (key_chain_id id = 0; id < KEY_CHAINS; id++) {
            print_chain(key_chain_names[id], json_object_get(chains, key_chain_names[id]));
        }
    }
    json_decref(report);
    key_file_free(&file);
    return usable;
}
