/* The ranges are those of IANA's special-purpose address registries. */
#include "https/address_policy.h"

#include <netinet/in.h>

/* A prefix of the first 32 bits. */
typedef struct {
    uint32_t first;
    unsigned length;
} range;

#define IPV4(a, b, c, length)                              \
    {                                                      \
        (uint32_t)(a) << 24 | (b) << 16 | (c) << 8, length \
    }

static const range reserved_ipv4[] = {
    IPV4(0, 0, 0, 8),       /* this network */
    IPV4(10, 0, 0, 8),      /* private */
    IPV4(100, 64, 0, 10),   /* carrier-grade NAT */
    IPV4(127, 0, 0, 8),     /* loopback */
    IPV4(169, 254, 0, 16),  /* link-local, where clouds keep their metadata */
    IPV4(172, 16, 0, 12),   /* private */
    IPV4(192, 0, 0, 24),    /* protocol assignments */
    IPV4(192, 0, 2, 24),    /* documentation */
    IPV4(192, 88, 99, 24),  /* 6to4 relays */
    IPV4(192, 168, 0, 16),  /* private */
    IPV4(198, 18, 0, 15),   /* benchmarking */
    IPV4(198, 51, 100, 24), /* documentation */
    IPV4(203, 0, 113, 24),  /* documentation */
    IPV4(224, 0, 0, 3),     /* multicast, future use and broadcast */
};

/* Only 2000::/3 is global unicast. That leaves out loopback, link-local, unique local and
 * multicast addresses, and the IPv4-mapped, IPv4-compatible and local NAT64 forms. */
static const range global_ipv6[] = {{0x20000000, 3}};

static const range reserved_ipv6[] = {
    {0x20010000, 23}, /* protocol assignments, Teredo among them */
    {0x20010db8, 32}, /* documentation */
    {0x20020000, 16}, /* 6to4 */
    {0x3fff0000, 20}, /* documentation */
};

static bool is_within(uint32_t bits, const range *ranges, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if ((bits ^ ranges[i].first) >> (32 - ranges[i].length) == 0) {
            return true;
        }
    }
    return false;
}

static bool is_public_ipv4(uint32_t bits)
{
    return !is_within(bits, reserved_ipv4, ODOH_COUNT(reserved_ipv4));
}

static bool is_public_ipv6(const struct in6_addr *address)
{
    wire_reader reader = wire_reader_of(odoh_bytes_of(address, sizeof *address));
    uint32_t bits = wire_read_u32(&reader);

    /* 64:ff9b::/96 is how an IPv6-only host reaches IPv4, so it is judged by what it stands for. */
    if (bits == 0x0064ff9b && wire_read_u64(&reader) == 0) {
        return is_public_ipv4(wire_read_u32(&reader));
    }
    return is_within(bits, global_ipv6, ODOH_COUNT(global_ipv6)) &&
           !is_within(bits, reserved_ipv6, ODOH_COUNT(reserved_ipv6));
}

bool address_is_public(const struct sockaddr *address)
{
    if (address->sa_family == AF_INET) {
        return is_public_ipv4(ntohl(((const struct sockaddr_in *)address)->sin_addr.s_addr));
    }
    return address->sa_family == AF_INET6 &&
           is_public_ipv6(&((const struct sockaddr_in6 *)address)->sin6_addr);
}

address_reach address_policy_reach(const config_hosts *allowed, const url_authority *authority)
{
    if (config_hosts_have(allowed, authority)) {
        return REACH_ANY;
    }
    return allowed->any_public && authority->port == URL_HTTPS_PORT ? REACH_PUBLIC : REACH_NONE;
}
