/* The client's table of destinations, and how they share its room. */
#include "https/https.h"

#include "base/log.h"
#include "https/block_cache.h"
#include "https/destination.h"
#include "https/https_errors.h"

enum {
    DEFAULT_HOSTS = 256,
    DEFAULT_TIMEOUT_MS = 5000,
};

/* The hosts that the operator listed and those that clients chose have a table each, so that
 * clients cannot crowd out the former. The index is `public_only`. */
struct https_client {
    https_settings settings;
    https_driver *driver;
    destination_table tables[2];
    size_t spares;
    burst_watch *bursts;
    linked_list *group;
    list_link link;
};

static https_client *client_at(list_link *link)
{
    return LIST_ITEM(link, https_client, link);
}

static destination *place_at(list_link *link)
{
    return LIST_ITEM(link, destination, link);
}

static void for_each_destination(https_client *client, void (*visit)(destination *place))
{
    for (size_t i = 0; i < ODOH_COUNT(client->tables); i++) {
        for (list_link *link = client->tables[i].destinations.first, *next; link; link = next) {
            next = link->next;
            visit(place_at(link));
        }
    }
}

static void give_back_memory(void *client)
{
    for_each_destination(client, destination_free_spares);
    block_cache_empty();
    memory_give_back();
}

https_client *https_client_open(uv_loop_t *loop, const https_settings *settings)
{
    https_client *client = memory_new(1, sizeof *client);

    client->settings = *settings;
    client->settings.max_hosts = settings->max_hosts ? settings->max_hosts : DEFAULT_HOSTS;
    client->settings.timeout_ms = settings->timeout_ms ? settings->timeout_ms : DEFAULT_TIMEOUT_MS;
    block_cache_hold();
    client->driver = driver_open(loop, https_connection_on_done);
    client->bursts = burst_watch_open(loop, give_back_memory, client);
    for (size_t i = 0; i < ODOH_COUNT(client->tables); i++) {
        client->tables[i] = (destination_table){.driver = client->driver,
                                                .settings = &client->settings,
                                                .all_spares = &client->spares,
                                                .bursts = client->bursts};
    }
    return client;
}

void https_client_join(https_client *client, linked_list *group)
{
    client->group = group;
    list_add_first(group, &client->link);
}

void https_client_close(https_client *client)
{
    if (client->group) {
        list_remove(client->group, &client->link);
    }
    for_each_destination(client, destination_close);
    burst_watch_close(client->bursts);
    driver_close(client->driver);
    give_back_memory(client);
    block_cache_release();
    free(client);
}

void https_client_forget(https_client *client)
{
    for_each_destination(client, destination_forget);
}

static destination *find(https_client *client, const https_request *outgoing)
{
    list_link *link = client->tables[outgoing->public_only].destinations.first;

    while (link && !https_route_serves(&place_at(link)->route, outgoing)) {
        link = link->next;
    }
    return place_at(link);
}

/* NULL if the table is full of busy ones. */
static destination *find_or_open(https_client *client, const https_request *outgoing)
{
    destination_table *table = &client->tables[outgoing->public_only];
    destination *place = find(client, outgoing);
    list_link *oldest = table->destinations.last;

    if (place) {
        list_remove(&table->destinations, &place->link);
        list_add_first(&table->destinations, &place->link);
        return place;
    }
    if (table->count >= client->settings.max_hosts) {
        while (oldest && !destination_is_idle(place_at(oldest))) {
            oldest = oldest->previous;
        }
        if (!oldest) {
            return NULL;
        }
        destination_close(place_at(oldest));
    }
    return destination_open(table, outgoing);
}

https_call *https_begin(https_client *client, const https_request *outgoing, const https_flow *flow,
                        void *context)
{
    https_call *call = call_new(client->driver, &client->settings, outgoing);
    destination *place = find_or_open(client, outgoing);

    call->flow = flow;
    call->context = context;
    if (place) {
        destination_admit(place, call);
    } else {
        log_limited(LOG_LEVEL_WARNING, "refusing requests: max_targets are all busy");
        call_end(call, &https_busy);
    }
    return call;
}

https_call *https_send(https_client *client, const https_request *outgoing, https_callback *done,
                       void *context)
{
    https_call *call = https_begin(client, outgoing, NULL, context);

    call->done = done;
    return call;
}

void https_cancel(https_call *call)
{
    if (call->place) {
        destination_withdraw(call);
    }
    call_free(call);
}

static destination *find_greedier(https_client *client, destination *greediest, bool among_streams)
{
    for (size_t i = 0; i < ODOH_COUNT(client->tables); i++) {
        for (list_link *link = client->tables[i].destinations.first; link; link = link->next) {
            if (!greediest || place_at(link)->call_counts[among_streams] >
                                  greediest->call_counts[among_streams]) {
                greediest = place_at(link);
            }
        }
    }
    return greediest;
}

/* The newest goes. Its work is the least to lose, and the oldest must reach their timeouts, which
 * is how a dead connection is found. */
bool https_make_room(const linked_list *group, const https_request *outgoing, bool among_streams)
{
    destination *greediest = NULL;
    size_t held = 0;

    for (list_link *link = group->first; link; link = link->next) {
        const destination *own = outgoing ? find(client_at(link), outgoing) : NULL;

        held += own ? own->call_counts[among_streams] : 0;
        greediest = find_greedier(client_at(link), greediest, among_streams);
    }
    if (!greediest || greediest->call_counts[among_streams] < held + 2) {
        return false;
    }
    https_call *call = LIST_ITEM(greediest->calls[among_streams].last, https_call, place_link);

    destination_fail(call,
                     call->sent && !call->outgoing->repeatable ? &https_cut_off : &https_gave_way);
    return true;
}
