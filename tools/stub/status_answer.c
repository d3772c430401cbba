#include "status_answer.h"

#include "base/memory.h"

enum {
    MAX_STRING = 255,
    RECORD_OVERHEAD = 32,
};

static const char *const state_names[] = {
    [PATH_UP] = "up",
    [PATH_SLOW] = "slow",
    [PATH_DECLINING] = "down",
    [PATH_STARTING] = "starting",
    [PATH_CHECKING] = "checking",
    [PATH_DOWN] = "down",
};

static void add_record(wire_writer *records, dns_reply *reply, const char *state, phrase name,
                       phrase detail)
{
    phrase line = phrase_of("%s %s%s%s", state, name.text, *detail.text ? ": " : "", detail.text);
    wire_reader text = wire_reader_of(odoh_text(line.text));

    memory_writer_grow(records, sizeof line + RECORD_OVERHEAD);
    size_t data = message_begin_record(records, 0, TYPE_TXT, CLASS_CHAOS, 0);

    while (wire_remaining(&text) > 0) {
        wire_write_vector8(records,
                           wire_read_bytes(&text, clock_least(wire_remaining(&text), MAX_STRING)));
    }
    wire_end_vector16(records, data);
    reply->counts[DNS_ANSWER]++;
}

void status_write(wire_writer *output, const asked_query *asked, const path_set *set)
{
    wire_writer records = {0};
    dns_reply reply = {0};

    FOR_EACH_PAIRING (each, set) {
        if (each->count == 0) {
            add_record(&records, &reply, state_names[each->has_failed ? PATH_DOWN : PATH_STARTING],
                       pairing_name(each), each->trouble);
        }
        for (size_t i = 0; i < each->count; i++) {
            const stub_path *path = each->paths[i];

            add_record(&records, &reply, state_names[path->state], path_name(&path->way),
                       path->is_said_down   ? path->trouble
                       : path->keys.has_key ? path_describe_key(path)
                                            : (phrase){""});
        }
    }
    reply.records = wire_written(&records);
    message_write_answer(output, asked, &reply, 0);
    memory_writer_free(&records);
}
