#include "https/address_book.h"

#include "https/address_policy.h"
#include "https/https_errors.h"

enum {
    FRESH_MS = 30000, /* after this, addresses are looked up again behind the requests */
    STALE_MS = 90000, /* and after this, before a new connection is made */
    MAX_DOUBT_MS = 1000,
};

static size_t index_of(const socket_address *addresses, size_t count, const socket_address *wanted)
{
    size_t index = 0;

    while (index < count && (addresses[index].length != wanted->length ||
                             memcmp(&addresses[index].any, &wanted->any, wanted->length) != 0)) {
        index++;
    }
    return index;
}

bool address_book_has(const address_book *book, const socket_address *address)
{
    return index_of(book->addresses, book->count, address) < book->count;
}

/* The two families take turns, so that a broken one costs one wait (RFC 8305, section 4). */
static void interleave(socket_address *addresses, size_t count)
{
    for (size_t i = 1; i < count; i++) {
        size_t other = i;

        while (other < count && addresses[other].any.sa_family == addresses[i - 1].any.sa_family) {
            other++;
        }
        if (other < count) {
            socket_address moved = addresses[other];

            memmove(&addresses[i + 1], &addresses[i], (other - i) * sizeof moved);
            addresses[i] = moved;
        }
    }
}

/* If the addresses are the same as before, the order that experience gave them stays. */
static void take_answer(address_book *book, const name_answer *answer)
{
    socket_address allowed[NAME_MAX_ADDRESSES];
    size_t count = 0;
    size_t known = 0;

    for (size_t i = 0; i < answer->count && i < NAME_MAX_ADDRESSES; i++) {
        allowed[count] = answer->addresses[i];
        /* It is in the same place for IPv6. */
        allowed[count].ipv4.sin_port = htons(https_route_first_hop(book->route)->port);
        if (!book->route->public_only || address_is_public(&allowed[count].any)) {
            known += address_book_has(book, &allowed[count++]);
        }
    }
    if (count != book->count || known != count) {
        interleave(allowed, count);
        memcpy(book->addresses, allowed, count * sizeof *allowed);
        book->count = count;
        book->version++;
    }
    book->failed = count > 0 ? NULL : answer->count > 0 ? &https_prohibited : &https_dns_error;
    free(book->problem);
    book->problem = answer->count > 0 ? NULL : memory_text(odoh_text(answer->problem));
}

static void end_lookup(book_lookup *slot)
{
    slot->lookup = NULL;
    slot->book->lookup_count--;
    (*slot->book->all_lookups)--;
}

static void on_answer(void *context, const name_answer *answer)
{
    address_book *book = ((book_lookup *)context)->book;

    end_lookup(context);
    /* A resolver that is down for a moment does not take a working host with it. */
    if (answer->count > 0 || !answer->temporary || book->count == 0) {
        take_answer(book, answer);
    }
    book->found_at = uv_now(book->loop);
    book->expired = false;
    book->changed(book);
}

/* New names get half of the table at most, so that slow ones cannot crowd out all the others. */
static void start_lookup(address_book *book)
{
    const https_route *route = book->route;
    book_lookup *slot = book->lookups;

    if (book->lookup_count == BOOK_MAX_LOOKUPS ||
        ((book->count == 0 || book->lookup_count > 0) &&
         2 * *book->all_lookups >= route->settings->max_hosts)) {
        return;
    }
    while (slot->lookup) {
        slot++;
    }
    slot->book = book;
    slot->lookup =
        name_lookup_start(book->loop, &route->settings->names, https_route_first_hop(route),
                          !route->public_only, on_answer, slot);
    if (slot->lookup) {
        book->lookup_count++;
        (*book->all_lookups)++;
        book->asked_at = uv_now(book->loop);
        book->doubted = false;
    }
}

static bool is_lookup_due(const address_book *book)
{
    uint64_t now = uv_now(book->loop);
    uint64_t patience = https_route_patience(book->route);

    if (book->lookup_count > 0 && now - book->asked_at < patience) {
        return false;
    }
    return book->count == 0 || book->expired || now - book->found_at >= FRESH_MS ||
           (book->doubted &&
            now - book->asked_at >= (patience < MAX_DOUBT_MS ? patience : MAX_DOUBT_MS));
}

static const refusal *take_known(address_book *book, const url_authority *host)
{
    name_answer answer = {0};
    int error;

    answer.count = socket_address_find(answer.addresses, NAME_MAX_ADDRESSES, host, &error);
    take_answer(book, &answer);
    book->found_at = uv_now(book->loop);
    book->doubted = false;
    return book->failed;
}

const refusal *address_book_refresh(address_book *book)
{
    const url_authority *host = https_route_first_hop(book->route);

    if (!is_lookup_due(book)) {
        return NULL;
    }
    if (socket_address_is_known(host)) {
        return take_known(book, host);
    }
    start_lookup(book);
    return book->lookup_count > 0 || address_book_is_ready(book) ? NULL : &https_busy;
}

bool address_book_is_ready(const address_book *book)
{
    return book->count > 0 && !book->expired && uv_now(book->loop) - book->found_at < STALE_MS;
}

void address_book_doubt(address_book *book, const socket_address *address)
{
    size_t index = address ? index_of(book->addresses, book->count, address) : book->count;

    book->doubted = true;
    if (index < book->count) {
        memmove(&book->addresses[index], &book->addresses[index + 1],
                (book->count - index - 1) * sizeof *address);
        book->addresses[book->count - 1] = *address;
    }
}

bool address_book_expire(address_book *book, uint64_t moment)
{
    bool is_older =
        book->found_at < moment && !socket_address_is_known(https_route_first_hop(book->route));

    book->expired |= is_older;
    return is_older;
}

void address_book_clear(address_book *book)
{
    for (book_lookup *slot = book->lookups; slot < book->lookups + BOOK_MAX_LOOKUPS; slot++) {
        if (slot->lookup) {
            name_lookup_abandon(slot->lookup);
            end_lookup(slot);
        }
    }
    free(book->problem);
    book->problem = NULL;
    book->failed = NULL;
    book->expired = false;
    book->count = 0;
}
