/* The generic cell rate algorithm: a client's whole state is the time at which its burst will be
 * full again. When the table has no room, the client nearest to that is forgotten. */
#include "server/rate_limit.h"

#include <arpa/inet.h>
#include <pthread.h>

enum {
    WAYS = 8,
    SET_BITS = 13,
    NANOSECONDS = 1000000000,
};

_Static_assert(WAYS << SET_BITS == RATE_LIMIT_CLIENTS, "the table has the documented size");

typedef struct {
    uint64_t client;
    double full_at;
} slot;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static slot table[1 << SET_BITS][WAYS];
static uint64_t multiplier; /* random, so that nobody can aim at another client's set */

/* An IPv4 address or an IPv6 /56, with the family in the low byte. */
static uint64_t client_of(odoh_bytes address)
{
    wire_reader reader = wire_reader_of(address);
    char buffer[INET6_ADDRSTRLEN];
    wire_writer text = wire_writer_of(buffer, sizeof buffer);
    struct in6_addr parsed;
    wire_reader bytes = wire_reader_of(odoh_bytes_of(&parsed, sizeof parsed));

    wire_write_bytes(&text, wire_read_until(&reader, "%"));
    if (!wire_finish_text(&text)) {
        return 0;
    }
    if (inet_pton(AF_INET6, buffer, &parsed) == 1) {
        if (!IN6_IS_ADDR_V4MAPPED(&parsed)) {
            return (wire_read_u64(&bytes) & ~UINT64_C(0xff)) | 6;
        }
        wire_read_bytes(&bytes, 12);
    } else if (inet_pton(AF_INET, buffer, &parsed) != 1) {
        return 0;
    }
    return (uint64_t)wire_read_u32(&bytes) << 8 | 4;
}

static slot *find_slot(uint64_t client)
{
    if (!multiplier) {
        odoh_random(&multiplier, sizeof multiplier);
        multiplier |= 1;
    }
    slot *set = table[client * multiplier >> (64 - SET_BITS)];
    slot *fullest = set;

    for (slot *candidate = set; candidate < set + WAYS; candidate++) {
        if (candidate->client == client) {
            return candidate;
        }
        fullest = candidate->full_at < fullest->full_at ? candidate : fullest;
    }
    *fullest = (slot){.client = client};
    return fullest;
}

uint64_t rate_limit_take(const config_rate *rate, odoh_bytes address, uint64_t now)
{
    uint64_t client = client_of(address);
    double seconds = (double)now / NANOSECONDS;
    double cost = 1 / rate->per_second;

    pthread_mutex_lock(&lock);
    slot *entry = find_slot(client);
    double debt = entry->full_at > seconds ? entry->full_at - seconds : 0;

    /* A reload may have raised the rate since the debt was run up. */
    debt = debt < rate->burst * cost ? debt : rate->burst * cost;
    double wait = debt - (rate->burst - 1) * cost;
    bool allowed = wait < cost / 1000; /* the margin is for rounding */

    entry->full_at = seconds + debt + (allowed ? cost : 0);
    pthread_mutex_unlock(&lock);
    return allowed ? 0 : (uint64_t)wait + ((double)(uint64_t)wait < wait);
}
