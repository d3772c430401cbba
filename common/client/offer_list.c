#include "client/offer_list.h"

#include "base/memory.h"

void offer_list_begin(offer_list *found)
{
    *found = (offer_list){.offers = memory_new(DISCOVERY_MAX_OFFERS, sizeof(offer)),
                          .aliases = memory_checked(json_array())};
}

static void offer_free(offer *entry)
{
    memory_writer_free(&entry->params);
    memory_writer_free(&entry->addresses);
}

void offer_list_free(offer_list *found)
{
    for (size_t i = 0; i < found->count; i++) {
        offer_free(&found->offers[i]);
    }
    free(found->offers);
    json_decref(found->aliases);
    *found = (offer_list){0};
}

phrase offer_name_text(odoh_bytes name)
{
    uint8_t buffer[4 * SVCB_MAX_NAME];
    wire_writer text = wire_writer_of(buffer, sizeof buffer);

    svcb_write_name_text(&text, name);
    return phrase_of_bytes(wire_written(&text));
}

void offer_list_add(offer_list *found, offer entry, const char *host, odoh_bytes params)
{
    size_t place = found->count;

    if (!url_parse_authority(&entry.server, odoh_text(host), entry.server.port) ||
        entry.server.is_address || strcmp(entry.server.host, DDR_NAME) == 0) {
        entry.server = (url_authority){0};
        failure_set(&entry.unusable, "its target '%s' cannot be a server's name", host);
    }
    memory_writer_append(&entry.params, params);
    offer_judge(&entry);
    while (place > 0 && found->offers[place - 1].origin == entry.origin &&
           found->offers[place - 1].priority > entry.priority) {
        place--;
    }
    if (found->count == DISCOVERY_MAX_OFFERS) {
        offer_free(place < found->count ? &found->offers[--found->count] : &entry);
    }
    if (found->count < DISCOVERY_MAX_OFFERS) {
        memmove(&found->offers[place + 1], &found->offers[place],
                (found->count++ - place) * sizeof entry);
        found->offers[place] = entry;
    }
}

void offer_list_keep_port(offer_list *found, uint16_t port)
{
    size_t kept = 0;

    for (size_t i = 0; i < found->count; i++) {
        if (found->offers[i].server.port == port) {
            found->offers[kept++] = found->offers[i];
        } else {
            offer_free(&found->offers[i]);
        }
    }
    found->count = kept;
}
