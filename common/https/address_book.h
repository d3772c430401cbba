/* The addresses at which a route may be dialled, best first, and the lookups that keep them fresh.
 * Only addresses that the route's policy allows get in, and nothing else is ever dialled. */
#ifndef ODOH_HTTPS_ADDRESS_BOOK_H
#define ODOH_HTTPS_ADDRESS_BOOK_H

#include "https/https_route.h"

enum {
    BOOK_MAX_LOOKUPS = 4 /* at once: each was started when those before it seemed stuck */
};

typedef struct address_book address_book;

typedef struct {
    address_book *book;
    name_lookup *lookup;
} book_lookup;

struct address_book {
    /* Set these first. `changed` comes from the loop. */
    uv_loop_t *loop;
    const https_route *route;
    size_t *all_lookups; /* in flight, of all the books that share a limit */
    void (*changed)(address_book *book);

    socket_address addresses[NAME_MAX_ADDRESSES];
    size_t count;
    const refusal *failed; /* why there are none, once that is known */
    char *problem;

    unsigned version; /* goes up when the addresses change */
    bool doubted, expired;
    uint64_t found_at, asked_at;
    book_lookup lookups[BOOK_MAX_LOOKUPS];
    size_t lookup_count;
};

/* Starts a lookup if one is due. Gives why requests should not wait for addresses, or NULL. */
const refusal *address_book_refresh(address_book *book);

/* Whether it has addresses that are recent enough to dial. */
bool address_book_is_ready(const address_book *book);
bool address_book_has(const address_book *book, const socket_address *address);

/* The host may have moved, so it is looked up again soon. `address`, if not NULL, goes last. */
void address_book_doubt(address_book *book, const socket_address *address);

/* If they came from a lookup before `moment`, nothing is dialled until there has been another.
 * Says whether that is so. */
bool address_book_expire(address_book *book, uint64_t moment);

/* Drops the addresses and the lookups. It may be used again, and needs nothing else to close. */
void address_book_clear(address_book *book);

#endif
