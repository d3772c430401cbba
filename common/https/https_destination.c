/* The table of destinations, and finding the addresses of each. */
#include "https/address_policy.h"
#include "https/https_parts.h"

#include <netdb.h>

enum {
    FRESH_MS = 30000, /* after this, addresses are looked up again behind the requests */
    STALE_MS = 90000, /* and after this, in front of them */
    IDLE_MS = 300000,
};

static bool is_idle(const destination *place)
{
    return LIST_EMPTY(&place->waiting) && LIST_EMPTY(&place->running);
}

static void on_closed(uv_handle_t *idle)
{
    free(idle->data);
}

void destination_close(destination *place)
{
    https_client *client = place->client;

    while (!LIST_EMPTY(&place->spare)) {
        transfer *spare = LIST_FIRST(&place->spare);

        LIST_REMOVE(spare, link);
        client->spare_count--;
        transfer_destroy(spare);
    }
    if (place->lookup) {
        name_lookup_abandon(place->lookup);
        place->share->lookups--;
    }
    connection_pool_close(place->pool);
    free(place->addresses);
    TAILQ_REMOVE(&client->destinations, place, link);
    place->share->destinations--;
    uv_close((uv_handle_t *)&place->idle, on_closed);
}

static void on_idle(uv_timer_t *idle)
{
    destination *place = idle->data;

    if (is_idle(place) && !place->lookup) {
        destination_close(place);
    }
}

/* One that has no addresses is not worth its place in the table. */
void destination_note_idle(destination *place)
{
    if (is_idle(place)) {
        uv_timer_start(&place->idle, on_idle, place->addresses ? IDLE_MS : 0, 0);
    }
}

/* One whose lookup still runs stays, so that the table bounds the threads too. */
static bool make_room(https_client *client, const https_share *share)
{
    destination *oldest = TAILQ_LAST(&client->destinations, destination_list);

    if (share->destinations < client->trust->settings->max_targets) {
        return true;
    }
    while (oldest && (oldest->share != share || !is_idle(oldest) || oldest->lookup)) {
        oldest = TAILQ_PREV(oldest, destination_list, link);
    }
    if (oldest) {
        destination_close(oldest);
    }
    return oldest != NULL;
}

/* Requests that are running stay where they are, and new ones get new connections. */
void destination_renew_pool(destination *place)
{
    connection_pool *next =
        connection_pool_open(place->client->loop, place->public_only, transfer_on_done);

    if (next) {
        connection_pool_close(place->pool);
        place->pool = next;
    }
}

static destination *add_destination(https_client *client, const https_request *outgoing)
{
    https_share *share = outgoing->public_only ? &client->chosen : &client->listed;
    connection_pool *pool =
        make_room(client, share)
            ? connection_pool_open(client->loop, outgoing->public_only, transfer_on_done)
            : NULL;

    if (!pool) {
        return NULL;
    }
    destination *place = memory_new(1, sizeof *place);

    *place = (destination){
        .client = client,
        .origin = {.secure = outgoing->url.secure, .authority = outgoing->url.authority},
        .public_only = outgoing->public_only,
        .share = share,
        .credential = trust_find(client->trust, &outgoing->url.authority),
        .pool = pool,
    };
    uv_timer_init(client->loop, &place->idle);
    place->idle.data = place;
    share->destinations++;
    TAILQ_INSERT_HEAD(&client->destinations, place, link);
    return place;
}

/* The policy is a part of the key, or a request could ride on a connection that it may not open. */
destination *destination_find(https_client *client, const https_request *outgoing)
{
    for (destination *place = TAILQ_FIRST(&client->destinations); place;
         place = TAILQ_NEXT(place, link)) {
        if (url_same_authority(&place->origin.authority, &outgoing->url.authority) &&
            place->origin.secure == outgoing->url.secure &&
            place->public_only == outgoing->public_only) {
            TAILQ_REMOVE(&client->destinations, place, link);
            TAILQ_INSERT_HEAD(&client->destinations, place, link);
            return place;
        }
    }
    return add_destination(client, outgoing);
}

/* "host:port:address,address", with those that the policy allows. NULL if there are none. */
static char *list_allowed(const destination *place, const socket_address *addresses, size_t count)
{
    char buffer[URL_MAX_AUTHORITY + NAME_MAX_ADDRESSES * (INET6_ADDRSTRLEN + 3)];
    wire_writer list = wire_writer_of(buffer, sizeof buffer);
    size_t allowed = 0;

    url_write_authority(&list, &place->origin.authority, 0);
    for (const socket_address *address = addresses; address < addresses + count; address++) {
        char text[INET6_ADDRSTRLEN];

        if ((!place->public_only || address_is_public(&address->any)) &&
            uv_ip_name(&address->any, text, sizeof text) == 0) {
            wire_write_text(&list, allowed++ ? "," : ":");
            wire_write_text(&list, address->any.sa_family == AF_INET6 ? "[" : "");
            wire_write_text(&list, text);
            wire_write_text(&list, address->any.sa_family == AF_INET6 ? "]" : "");
        }
    }
    return allowed ? memory_text(wire_written(&list)) : NULL;
}

static void take_addresses(destination *place, const socket_address *addresses, size_t count,
                           int error)
{
    /* A resolver that is down for a moment does not take a working target with it. */
    if (error != EAI_AGAIN || !place->addresses) {
        free(place->addresses);
        place->addresses = list_allowed(place, addresses, count);
        place->addresses_version++;
    }
    place->found_at = uv_now(place->client->loop);
}

static void release(transfer *self, size_t addresses_found)
{
    if (self->place->addresses) {
        transfer_start(self);
    } else {
        transfer_fail(self, addresses_found ? &https_prohibited : &https_dns_error);
    }
}

static void on_looked_up(void *context, const socket_address *addresses, size_t count, int error)
{
    destination *place = context;
    transfer *next;

    place->lookup = NULL;
    place->share->lookups--;
    take_addresses(place, addresses, count, error);
    destination_note_idle(place);

    /* A callback may bring new requests. They go to the head of the list, which this has passed. */
    for (transfer *self = LIST_FIRST(&place->waiting); self; self = next) {
        next = LIST_NEXT(self, link);
        release(self, count);
    }
}

/* New names get half of the table at most, so that slow ones cannot crowd out all the others. */
static bool start_lookup(destination *place)
{
    https_client *client = place->client;

    if (!place->lookup && (place->addresses_version > 0 ||
                           2 * place->share->lookups < client->trust->settings->max_targets)) {
        place->lookup = name_lookup_start(client->loop, &place->origin.authority,
                                          !place->public_only, on_looked_up, place);
        place->share->lookups += place->lookup != NULL;
    }
    return place->lookup != NULL;
}

void destination_admit(destination *place, transfer *self)
{
    const url_authority *authority = &place->origin.authority;
    bool is_known = socket_address_is_known(authority);
    uint64_t age = is_known ? 0 : uv_now(place->client->loop) - place->found_at;

    LIST_INSERT_HEAD(&place->waiting, self, link);
    if (place->addresses && age < STALE_MS) {
        if (age >= FRESH_MS) {
            start_lookup(place);
        }
        transfer_start(self);
    } else if (is_known) {
        socket_address addresses[2];
        int error;
        size_t count = socket_address_find(addresses, ODOH_COUNT(addresses), authority, &error);

        take_addresses(place, addresses, count, error);
        release(self, count);
    } else if (!start_lookup(place)) {
        transfer_fail(self, &https_busy);
    }
}
