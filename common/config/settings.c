/* The memory that settings live in, and looking things up in them. */
#include "config/reading.h"

#include "base/memory.h"

struct config_block {
    struct config_block *next;
    max_align_t data[];
};

void *config_allocate(config_settings *settings, size_t count, size_t size)
{
    struct config_block *block = memory_new(1, sizeof *block + count * size);

    block->next = settings->blocks;
    settings->blocks = block;
    return block->data;
}

void config_free(config_settings *settings)
{
    for (struct config_block *block; (block = settings->blocks);) {
        settings->blocks = block->next;
        free(block);
    }
    *settings = (config_settings){0};
}

bool config_hosts_have(const config_hosts *hosts, const url_authority *authority)
{
    for (size_t i = 0; i < hosts->count; i++) {
        if (url_same_authority(&hosts->items[i], authority)) {
            return true;
        }
    }
    return false;
}

const config_name *config_names_find(const config_names *names, const char *name)
{
    for (size_t i = 0; i < names->count; i++) {
        if (strcmp(names->items[i].name, name) == 0) {
            return &names->items[i];
        }
    }
    return NULL;
}
