#include "keys/key_file.h"

#include "base/text_file.h"
#include "codec/text.h"

#include <errno.h>
#include <jansson.h>
#include <unistd.h>

/* Far beyond any real date, and small enough that a period's time cannot overflow. */
static const int64_t max_period = INT64_C(1) << 36;

/* Like the wire reader's, the error is sticky: it names the first field that was wrong. */
typedef struct {
    const char *damaged;
} parser;

static void require(parser *state, bool condition, const char *field)
{
    if (!condition && !state->damaged) {
        state->damaged = field;
    }
}

static int64_t read_integer(parser *state, const json_t *object, const char *field, int64_t minimum,
                            int64_t maximum)
{
    const json_t *value = json_object_get(object, field);
    int64_t number = json_integer_value(value);
    bool valid = json_is_integer(value) && number >= minimum && number <= maximum;

    require(state, valid, field);
    return valid ? number : minimum;
}

static odoh_bytes read_text(const json_t *object, const char *field)
{
    return odoh_text(json_string_value(json_object_get(object, field)));
}

static size_t read_hex(parser *state, const json_t *object, const char *field, uint8_t *output,
                       size_t minimum, size_t maximum)
{
    wire_writer bytes = wire_writer_of(output, maximum);

    require(state, text_decode_hex(&bytes, read_text(object, field)) && bytes.length >= minimum,
            field);
    return bytes.length;
}

/* Gives the list's length, or 0 if that is out of range. */
static size_t read_list(parser *state, const json_t *object, const char *field, size_t minimum,
                        size_t maximum, const json_t **list)
{
    *list = json_object_get(object, field);
    size_t count = json_array_size(*list);
    bool valid = json_is_array(*list) && count >= minimum && count <= maximum;

    require(state, valid, field);
    return valid ? count : 0;
}

static uint8_t read_key_id(parser *state, const json_t *object, key_chain_id id)
{
    return (uint8_t)(id == KEY_CHAIN_OHTTP ? read_integer(state, object, "key_id", 0, 255) : 0);
}

static void read_segments(parser *state, const json_t *object, key_chain *chain, key_chain_id id)
{
    const json_t *list;
    int64_t earliest = 0;

    chain->segment_count = read_list(state, object, "segments", 1, KEY_MAX_SEGMENTS, &list);
    for (size_t i = 0; i < chain->segment_count; i++) {
        const json_t *item = json_array_get(list, i);
        key_segment *segment = &chain->segments[i];
        uint8_t check[4] = {0};

        segment->first_period = read_integer(state, item, "first_period", earliest, max_period);
        segment->key_id = read_key_id(state, item, id);
        read_hex(state, item, "state", segment->state, KEY_STATE, KEY_STATE);
        read_hex(state, item, "check", check, sizeof check, sizeof check);

        wire_reader written = wire_reader_of(odoh_bytes_of(check, sizeof check));

        require(state, wire_read_u32(&written) == key_segment_check(chain, segment), "check");
        earliest = segment->first_period + 1;
    }
}

static void read_public_keys(parser *state, const json_t *object, key_chain *chain, key_chain_id id)
{
    const char *hybrid = "hybrid_public_key";
    const json_t *list;
    size_t length = chain->suite.kem->public_length;
    int64_t earliest = 0;

    chain->public_count = read_list(state, object, "keys", 1, KEY_MAX_PUBLIC, &list);
    chain->public_keys = memory_new(chain->public_count, sizeof *chain->public_keys);
    for (size_t i = 0; i < chain->public_count; i++) {
        const json_t *item = json_array_get(list, i);
        key_public *key = &chain->public_keys[i];

        key->period = read_integer(state, item, "period", earliest, max_period);
        key->key_id = read_key_id(state, item, id);
        read_hex(state, item, "public_key", key->public_key, length, length);
        if (key_chain_has_hybrid(id) && json_object_get(json_array_get(list, 0), hybrid)) {
            key->hybrid = memory_new(1, KEY_HYBRID_PUBLIC);
            read_hex(state, item, hybrid, key->hybrid, KEY_HYBRID_PUBLIC, KEY_HYBRID_PUBLIC);
        }
        earliest = key->period + 1;
    }
}

static void read_chain(parser *state, const json_t *object, key_file *file, key_chain_id id)
{
    key_chain *chain = &file->chains[id];

    require(state, json_is_object(object), key_chain_names[id]);
    const hpke_kem *kem = hpke_kem_named(read_text(object, "kem"));

    chain->suite.kem = kem && !kem->is_hybrid ? kem : NULL;
    chain->suite.kdf = hpke_kdf_named(read_text(object, "kdf"));
    chain->suite.aead = hpke_aead_named(read_text(object, "aead"));
    require(state, chain->suite.kem, "kem");
    require(state, chain->suite.kdf, "kdf");
    require(state, chain->suite.aead, "aead");
    chain->period_seconds =
        read_integer(state, object, "period_seconds", KEY_MIN_PERIOD, KEY_MAX_PERIOD);
    chain->grace_periods = read_integer(state, object, "grace_periods", 0, KEY_MAX_GRACE);
    if (file->secret) {
        read_segments(state, object, chain, id);
    } else if (chain->suite.kem) {
        read_public_keys(state, object, chain, id);
    }
}

static void read_imported(parser *state, const json_t *root, key_file *file)
{
    const json_t *list;

    file->imported_count = read_list(state, root, "imported", 0, KEY_MAX_IMPORTED, &list);
    for (size_t i = 0; i < file->imported_count; i++) {
        const json_t *item = json_array_get(list, i);
        key_import *key = &file->imported[i];

        key->seed_length = read_hex(state, item, "seed", key->seed, 1, KEY_MAX_SEED);
        key->until = read_integer(state, item, "until", 0, INT64_C(1) << 40);
    }
}

static bool read_root(key_file *file, const json_t *root, const char *name, failure *why)
{
    parser state = {0};
    int64_t format = read_integer(&state, root, "format", 1, INT64_MAX);
    const char *chain = NULL;

    if (format > KEY_FILE_FORMAT) {
        return fail(why,
                    "%s: the key file has format %lld, which is newer than this version reads "
                    "(%d); upgrade this program",
                    name, (long long)format, KEY_FILE_FORMAT);
    }
    file->secret = odoh_equal(read_text(root, "kind"), odoh_text("secret"));
    require(&state, file->secret || odoh_equal(read_text(root, "kind"), odoh_text("public")),
            "kind");
    if (file->secret) {
        read_imported(&state, root, file);
    }
    for (key_chain_id id = 0; id < KEY_CHAINS && !state.damaged; id++) {
        chain = key_chain_names[id];
        read_chain(&state, json_object_get(json_object_get(root, "chains"), chain), file, id);
    }
    return !state.damaged ||
           fail(why,
                "%s: the key file is damaged: \"%s\" is missing or wrong%s%s; restore it from a "
                "backup or copy it from another node",
                name, state.damaged, chain ? " in chain " : "", chain ? chain : "");
}

bool key_file_parse(key_file *file, odoh_bytes text, const char *name, failure *why)
{
    json_error_t error;

    *file = (key_file){0};
    json_set_alloc_funcs(malloc, memory_free_secret);
    json_t *root = json_loadb(text.length ? (const char *)text.data : "", text.length,
                              JSON_REJECT_DUPLICATES, &error);

    /* The parser's own message quotes the file, which is secret. */
    if (!root) {
        return fail(why,
                    "%s:%d: the key file is damaged: it is %s; restore it from a backup or "
                    "copy it from another node",
                    name, error.line, text.length == 0 ? "empty" : "cut short or is not JSON");
    }
    bool valid = read_root(file, root, name, why);

    json_decref(root);
    if (!valid) {
        key_file_free(file);
    }
    return valid;
}

/* To the reason why a file could not be read. */
static bool add_advice(const char *path, failure *why)
{
    int cause = access(path, R_OK) == 0 ? 0 : errno;

    if (cause == EACCES) {
        return fail(why,
                    "%s; user %u needs to read it, so check the owner, group and mode of the file "
                    "and of its folder",
                    why->text, (unsigned)getuid());
    }
    return cause == ENOENT && fail(why, "%s; make a key file with `odohctl key new`", why->text);
}

bool key_file_read(key_file *file, const char *path, failure *why)
{
    wire_writer text;

    if (!text_file_read(&text, path, why)) {
        return add_advice(path, why);
    }
    bool valid = key_file_parse(file, wire_written(&text), path, why);

    memory_writer_free(&text);
    return valid;
}
