#include "key_actions.h"

#include "base/text_file.h"
#include "codec/text.h"
#include "keys/key_change.h"
#include "keys/key_clock.h"
#include "keys/key_save.h"

#include <stdio.h>
#include <unistd.h>

/* With a clock that is behind the file, a change would be made at the wrong period. */
static bool check_clock(const key_file *file, const key_call *call, failure *why)
{
    for (key_chain_id id = 0; id < KEY_CHAINS; id++) {
        if (!key_file_covers(file, id, call->now, call->path, why)) {
            return false;
        }
    }
    return true;
}

bool key_new(key_call *call, failure *why)
{
    key_file file = {.secret = true};

    for (key_chain_id id = 0; id < KEY_CHAINS; id++) {
        bool ohttp = id == KEY_CHAIN_OHTTP;

        file.chains[id] = (key_chain){.suite = call->suite,
                                      .period_seconds = ohttp ? call->ohttp_period : call->period,
                                      .grace_periods = ohttp ? call->ohttp_grace : call->grace};
        key_chain_start(&file.chains[id], call->now);
    }
    bool saved = key_file_create(&file, call->path, why);

    key_file_free(&file);
    if (saved) {
        puts("Made the key file. Keep it secret, and give every target the same copy.");
    }
    return saved;
}

static bool advance(key_file *file, void *context, failure *why)
{
    const key_call *call = context;
    key_clock clock = key_clock_read(call->now, call->path, call->force);
    int64_t until;

    if (!check_clock(file, call, why) || !key_clock_allows_advance(&clock, file, &until, why)) {
        return false;
    }
    key_file_advance(file, until);
    return true;
}

bool key_advance(key_call *call, failure *why)
{
    return key_file_edit(call->path, advance, call, why);
}

static bool reseed(key_file *file, void *context, failure *why)
{
    key_call *call = context;

    if (call->at_once) {
        for (key_chain_id id = 0; id < KEY_CHAINS; id++) {
            key_chain_start(&file->chains[id], call->now);
        }
        file->imported_count = 0;
        return true;
    }
    key_clock clock = key_clock_read(call->now, call->path, call->force);

    if (!check_clock(file, call, why) || !key_clock_allows_reseed(&clock, file, why)) {
        return false;
    }
    call->until = INT64_MAX;
    for (key_chain_id id = 0; id < KEY_CHAINS; id++) {
        key_chain *chain = &file->chains[id];

        if (!key_chain_reseed(chain, call->now, why)) {
            return false;
        }
        int64_t starts =
            chain->segments[chain->segment_count - 1].first_period * chain->period_seconds;

        call->until = starts < call->until ? starts : call->until;
    }
    return true;
}

bool key_reseed(key_call *call, failure *why)
{
    if (!key_file_edit(call->path, reseed, call, why)) {
        return false;
    }
    if (call->at_once) {
        puts("Every old key is dropped. Copy this file to every node now,");
    } else {
        printf("Fresh keys start at %s. Copy this file to every node before then,\n",
               key_time_of(call->until).text);
    }
    puts("and make any public schedule again.");
    return true;
}

static bool print_schedule(const key_file *schedule, failure *why)
{
    wire_writer text = key_file_format(schedule);
    bool fits = text.length <= TEXT_FILE_MAX;

    if (fits) {
        fwrite(text.data, 1, text.length, stdout);
    }
    memory_writer_free(&text);
    return fits ||
           fail(why, "that is more than the %d MiB that a key server reads; ask for fewer days",
                TEXT_FILE_MAX >> 20);
}

bool key_print_public(key_call *call, failure *why)
{
    key_file file;
    key_file schedule;

    if (!key_file_read(&file, call->path, why)) {
        return false;
    }
    bool made = (file.secret ||
                 fail(why, "%s is a public schedule; give the secret key file", call->path)) &&
                check_clock(&file, call, why) &&
                (!call->post_quantum || key_file_gives_hybrid(&file, call->path, why)) &&
                key_file_public(&schedule, &file, call->now, call->now + call->days * 86400, why);

    if (made) {
        if (call->post_quantum) {
            key_file_list_hybrids(&schedule, &file);
        }
        made = print_schedule(&schedule, why);
        key_file_free(&schedule);
    }
    key_file_free(&file);
    return made;
}

static bool read_seed(key_import *imported, failure *why)
{
    wire_writer seed = wire_writer_of(imported->seed, KEY_MAX_SEED);
    wire_writer text;

    if (isatty(STDIN_FILENO)) {
        fputs("Paste SEED_SECRET_KEY, then press Enter and Ctrl-D.\n", stderr);
    }
    if (!text_file_read_descriptor(&text, STDIN_FILENO, "standard input", why)) {
        return false;
    }
    wire_reader line = wire_reader_of(text_trim(wire_written(&text)));

    wire_accept(&line, "SEED_SECRET_KEY=");
    bool valid = text_decode_hex(&seed, wire_read_rest(&line)) && seed.length > 0;

    imported->seed_length = seed.length;
    memory_writer_free(&text);
    return valid || fail(why,
                         "standard input is not a seed: give the value of SEED_SECRET_KEY, which "
                         "is 1 to %d bytes in hexadecimal",
                         KEY_MAX_SEED);
}

/* Importing a seed again changes its date. */
static bool add_import(key_file *file, void *context, failure *why)
{
    const key_import *imported = context;
    size_t slot = 0;

    while (slot < file->imported_count &&
           !(file->imported[slot].seed_length == imported->seed_length &&
             odoh_equal_secret(file->imported[slot].seed, imported->seed, imported->seed_length))) {
        slot++;
    }
    if (slot == KEY_MAX_IMPORTED) {
        return fail(why,
                    "a key file holds at most %d imported keys; `odohctl key advance` drops those "
                    "that have expired",
                    KEY_MAX_IMPORTED);
    }
    file->imported[slot] = *imported;
    file->imported_count += slot == file->imported_count;
    return true;
}

bool key_import_seed(key_call *call, failure *why)
{
    key_import imported = {.until = call->until};
    bool saved = (call->until > call->now || fail(why, "--until is in the past")) &&
                 read_seed(&imported, why) && key_file_edit(call->path, add_import, &imported, why);

    odoh_wipe(&imported, sizeof imported);
    if (saved) {
        printf("The imported key is accepted until %s.\n", key_time_of(call->until).text);
    }
    return saved;
}
