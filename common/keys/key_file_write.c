#include "keys/key_file.h"

#include "base/memory.h"
#include "codec/text.h"

#include <jansson.h>

static json_t *hex(const uint8_t *bytes, size_t length)
{
    wire_writer text = memory_writer(2 * length);

    text_write_hex(&text, odoh_bytes_of(bytes, length));
    json_t *string = json_stringn((const char *)text.data, text.length);

    memory_writer_free(&text);
    return string;
}

static json_t *key_id(key_chain_id id, uint8_t value)
{
    return id == KEY_CHAIN_OHTTP ? json_integer(value) : NULL;
}

static json_t *format_chain(const key_file *file, key_chain_id id)
{
    const key_chain *chain = &file->chains[id];
    json_t *list = json_array();

    for (size_t i = 0; i < chain->segment_count; i++) {
        key_segment segment = chain->segments[i];

        segment.key_id = id == KEY_CHAIN_OHTTP ? segment.key_id : 0; /* as it will be read */
        json_array_append_new(
            list,
            json_pack("{sI so* so so}", "first_period", (json_int_t)segment.first_period, "key_id",
                      key_id(id, segment.key_id), "state", hex(segment.state, KEY_STATE), "check",
                      json_sprintf("%08x", key_segment_check(chain, &segment))));
        odoh_wipe(&segment, sizeof segment);
    }
    for (size_t i = 0; i < chain->public_count; i++) {
        const key_public *key = &chain->public_keys[i];

        json_array_append_new(list,
                              json_pack("{sI so* so so*}", "period", (json_int_t)key->period,
                                        "key_id", key_id(id, key->key_id), "public_key",
                                        hex(key->public_key, chain->suite.kem->public_length),
                                        "hybrid_public_key",
                                        key->hybrid ? hex(key->hybrid, KEY_HYBRID_PUBLIC) : NULL));
    }
    return json_pack("{ss ss ss sI sI so}", "kem", chain->suite.kem->name, "kdf",
                     chain->suite.kdf->name, "aead", chain->suite.aead->name, "period_seconds",
                     (json_int_t)chain->period_seconds, "grace_periods",
                     (json_int_t)chain->grace_periods, file->secret ? "segments" : "keys", list);
}

/* With this, no jansson call here can fail and leave a part of the file out. */
static void *allocate(size_t size)
{
    return memory_new(1, size);
}

static int collect(const char *text, size_t length, void *output)
{
    memory_writer_append(output, odoh_bytes_of(text, length));
    return 0;
}

wire_writer key_file_format(const key_file *file)
{
    json_set_alloc_funcs(allocate, memory_free_secret);
    json_t *chains = json_object();
    json_t *imported = file->secret ? json_array() : NULL;
    wire_writer text = {0};

    for (key_chain_id id = 0; id < KEY_CHAINS; id++) {
        json_object_set_new(chains, key_chain_names[id], format_chain(file, id));
    }
    for (size_t i = 0; i < file->imported_count; i++) {
        const key_import *key = &file->imported[i];

        json_array_append_new(imported,
                              json_pack("{so sI}", "seed", hex(key->seed, key->seed_length),
                                        "until", (json_int_t)key->until));
    }
    json_t *root =
        json_pack("{si ss so so*}", "format", KEY_FILE_FORMAT, "kind",
                  file->secret ? "secret" : "public", "chains", chains, "imported", imported);

    json_dump_callback(root, collect, &text, JSON_INDENT(2));
    memory_writer_append(&text, odoh_text("\n"));
    json_decref(root);
    return text;
}
