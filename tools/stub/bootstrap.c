#include "bootstrap.h"

#include "base/text_file.h"
#include "client/resolv_conf.h"

static void add(bootstrap_list *found, const url_authority *address, own_addresses own)
{
    config_hosts so_far = {.items = found->items, .count = found->count};

    if (found->count < ODOH_COUNT(found->items) && !config_hosts_have(&so_far, address) &&
        !own.is_own(own.context, address)) {
        found->items[found->count++] = *address;
    }
}

void bootstrap_parse(bootstrap_list *found, odoh_bytes text, own_addresses own)
{
    wire_reader lines = wire_reader_of(text);

    for (url_authority address; resolv_conf_next(&lines, &address);) {
        add(found, &address, own);
    }
}

static void read_file(bootstrap_list *found, const char *file, own_addresses own)
{
    wire_writer text;
    failure absent;

    found->count = 0;
    if (text_file_read(&text, file, &absent)) {
        bootstrap_parse(found, wire_written(&text), own);
        memory_writer_free(&text);
    }
}

void bootstrap_find(bootstrap_list *found, const config_stub *settings, own_addresses own)
{
    found->count = 0;
    for (size_t i = 0; i < settings->bootstrap.count; i++) {
        add(found, &settings->bootstrap.items[i], own);
    }
    if (settings->bootstrap.count > 0) {
        return;
    }
    read_file(found, BOOTSTRAP_SYSTEM_FILE, own);

    /* systemd-resolved would pass the question back to the stub, so its own servers are asked. */
    if (found->count == 1 && strcmp(found->items[0].host, "127.0.0.53") == 0) {
        bootstrap_list behind;

        read_file(&behind, BOOTSTRAP_RESOLVED_FILE, own);
        if (behind.count > 0) {
            *found = behind;
        }
    }
}

bool bootstrap_same(const bootstrap_list *left, const bootstrap_list *right)
{
    bool same = left->count == right->count;

    for (size_t i = 0; same && i < left->count; i++) {
        same = url_same_authority(&left->items[i], &right->items[i]);
    }
    return same;
}
