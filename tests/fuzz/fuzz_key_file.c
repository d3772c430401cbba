/* A key file either gives a printable refusal, or keys that survive being written and read again.
 */
#include "fuzz/fuzz.h"

#include "base/memory.h"
#include "keys/key_change.h"
#include "keys/key_ring.h"

static void seed_with(const key_file *file)
{
    wire_writer text = key_file_format(file);
    wire_writer compact = fuzz_writer(text.length);

    /* Without the indentation, more of the mutations land on something. */
    for (wire_reader reader = wire_reader_of(wire_written(&text)); wire_remaining(&reader) > 0;
         wire_read_u8(&reader)) {
        wire_write_bytes(&compact, wire_read_until(&reader, " \n"));
    }
    fuzz_seed(wire_written(&compact));
    memory_writer_free(&text);
}

void fuzz_start(void)
{
    const int64_t now = 1800000000;
    key_file file = {.secret = true, .imported = {{{1}, 16, now + 1}}, .imported_count = 1};
    key_file schedule;
    failure why;

    for (key_chain_id id = 0; id < KEY_CHAINS; id++) {
        file.chains[id] =
            (key_chain){hpke_default_suite(), .period_seconds = 86400, .grace_periods = 1,
                        .segments = {{.first_period = now / 86400}}, .segment_count = 1};
    }
    REQUIRE(key_file_public(&schedule, &file, now, now, &why));
    seed_with(&schedule);
    if (!hpke_hybrid_missing()) {
        key_file_list_hybrids(&schedule, &file);
        seed_with(&schedule);
    }
    key_file_free(&schedule);
    file.chains[KEY_CHAIN_OHTTP].segments[1].first_period = now / 86400 + 1;
    file.chains[KEY_CHAIN_OHTTP].segment_count++;
    seed_with(&file);
}

/* At the chain's own first period, since each period after it costs a step. */
static void check_keys(const key_file *file, key_chain_id id)
{
    const key_chain *chain = &file->chains[id];
    int64_t first = file->secret ? chain->segments[0].first_period : chain->public_keys[0].period;
    int64_t now = first * chain->period_seconds;
    wire_writer published = fuzz_writer(KEY_RING_MAX_PUBLISHED);
    key_ring ring;
    failure why;

    REQUIRE(key_file_covers(file, id, now, "file", &why));
    REQUIRE(first == 0 || !key_file_covers(file, id, now - 1, "file", &why));
    key_ring_build(&ring, file, id, now);
    REQUIRE(ring.current && ring.valid_from <= now && now < ring.valid_until);
    REQUIRE(key_ring_find(&ring, key_ring_key_id(&ring, ring.current)));
    key_ring_publish(&published, &ring, ring.current, key_ring_hybrid(&ring, ring.current));
    REQUIRE(!published.failed);
    key_ring_free(&ring);
}

void fuzz_one(odoh_bytes input)
{
    key_file file;
    key_file again;
    failure why;

    if (!key_file_parse(&file, input, "file", &why)) {
        REQUIRE(strncmp(why.text, "file:", 5) == 0 && fuzz_printable(odoh_text(why.text)));
        return;
    }
    wire_writer first = key_file_format(&file);

    REQUIRE(key_file_parse(&again, wire_written(&first), "file", &why));
    wire_writer second = key_file_format(&again);

    REQUIRE(odoh_equal(wire_written(&first), wire_written(&second)));
    for (key_chain_id id = 0; id < KEY_CHAINS; id++) {
        check_keys(&file, id);
    }
    memory_writer_free(&first);
    memory_writer_free(&second);
    key_file_free(&file);
    key_file_free(&again);
}
