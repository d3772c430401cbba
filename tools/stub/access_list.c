#include "access_list.h"

enum {
    MAPPED_BITS = 96
};

static struct in6_addr as_ipv6(const socket_address *peer)
{
    struct in6_addr mapped = {.s6_addr = {[10] = 0xff, [11] = 0xff}};

    if (peer->any.sa_family == AF_INET6) {
        return peer->ipv6.sin6_addr;
    }
    memcpy(&mapped.s6_addr[MAPPED_BITS / 8], &peer->ipv4.sin_addr, sizeof peer->ipv4.sin_addr);
    return mapped;
}

static bool holds(const config_network *network, const struct in6_addr *address)
{
    size_t whole = network->bits / 8;
    unsigned rest = network->bits % 8;

    return (network->bits >= MAPPED_BITS || !IN6_IS_ADDR_V4MAPPED(address)) &&
           memcmp(network->prefix, address->s6_addr, whole) == 0 &&
           (rest == 0 || (network->prefix[whole] ^ address->s6_addr[whole]) >> (8 - rest) == 0);
}

bool access_allows(const config_networks *allowed, const socket_address *peer)
{
    struct in6_addr address = as_ipv6(peer);

    for (size_t i = 0; i < allowed->count; i++) {
        if (holds(&allowed->items[i], &address)) {
            return true;
        }
    }
    return false;
}

bool access_is_loopback(const socket_address *peer)
{
    static config_network loopback[] = {
        {{[10] = 0xff, [11] = 0xff, [12] = 127}, MAPPED_BITS + 8},
        {{[15] = 1}, 128},
    };

    return access_allows(&(config_networks){loopback, ODOH_COUNT(loopback)}, peer);
}
