#include "unit/unit.h"

#include "base/socket_address.h"
#include "https/address_policy.h"

static url_authority authority_of(const char *text)
{
    url_authority authority;

    assert_that(url_parse_authority(&authority, odoh_text(text), URL_HTTPS_PORT), "%s", text);
    return authority;
}

/* By the steps that a client's targethost takes. No name is looked up, and no socket is opened. */
static bool is_public(const char *host)
{
    url_authority authority = authority_of(host);
    socket_address address;
    int error;

    assert_that(socket_address_is_known(&authority), "%s is taken for a name", host);
    assert_int_equal(socket_address_find(&address, 1, &authority, &error), 1);
    return address_is_public(&address.any);
}

TEST(test_each_reserved_range_is_refused_to_its_edges_and_no_further)
{
    /* The address before, the first, the last, and the address after. */
    static const char *const ranges[][4] = {
        {NULL, "0.0.0.0", "0.255.255.255", "1.0.0.0"},
        {"9.255.255.255", "10.0.0.0", "10.255.255.255", "11.0.0.0"},
        {"100.63.255.255", "100.64.0.0", "100.127.255.255", "100.128.0.0"},
        {"126.255.255.255", "127.0.0.0", "127.255.255.255", "128.0.0.0"},
        {"169.253.255.255", "169.254.0.0", "169.254.255.255", "169.255.0.0"},
        {"172.15.255.255", "172.16.0.0", "172.31.255.255", "172.32.0.0"},
        {"191.255.255.255", "192.0.0.0", "192.0.0.255", "192.0.1.0"},
        {"192.0.1.255", "192.0.2.0", "192.0.2.255", "192.0.3.0"},
        {"192.88.98.255", "192.88.99.0", "192.88.99.255", "192.88.100.0"},
        {"192.167.255.255", "192.168.0.0", "192.168.255.255", "192.169.0.0"},
        {"198.17.255.255", "198.18.0.0", "198.19.255.255", "198.20.0.0"},
        {"198.51.99.255", "198.51.100.0", "198.51.100.255", "198.51.101.0"},
        {"203.0.112.255", "203.0.113.0", "203.0.113.255", "203.0.114.0"},
        {"223.255.255.255", "224.0.0.0", "255.255.255.255", NULL},
        {NULL, "::", "1fff:ffff::", "2000::"},
        {"2000:ffff::", "2001::", "2001:1ff:ffff::", "2001:200::"},
        {"2001:db7:ffff::", "2001:db8::", "2001:db8:ffff::", "2001:db9::"},
        {"2001:ffff::", "2002::", "2002:ffff::", "2003::"},
        {"3ffe:ffff::", "3fff::", "3fff:fff::", "3fff:1000::"},
        {"3fff:ffff::", "4000::", "ffff:ffff::", NULL},
    };

    for (size_t i = 0; i < ODOH_COUNT(ranges); i++) {
        for (size_t j = 0; j < 4; j++) {
            assert_that(!ranges[i][j] || is_public(ranges[i][j]) == (j == 0 || j == 3), "%s",
                        ranges[i][j]);
        }
    }
}

TEST(test_local_ipv6_addresses_are_refused)
{
    static const char *const hosts[] = {"::1",     "fe80::1", "fec0::1", "fc00::1",
                                        "fd00::1", "ff02::1", "ff0e::1", "100::1"};

    for (size_t i = 0; i < ODOH_COUNT(hosts); i++) {
        assert_that(!is_public(hosts[i]), "%s", hosts[i]);
    }
}

TEST(test_no_disguise_makes_a_private_address_public)
{
    static const char *const hosts[] = {
        "2130706433",
        "0x7f000001",
        "017700000001",
        "0177.0.0.1",
        "0x7F.0x0.0x0.0x1",
        "127.1",
        "10.0.258",
        "0",
        "127.0.0.1.",
        "localhost",
        "A.LocalHost.",
        "[::ffff:127.0.0.1]",
        "[::ffff:a00:1]",
        "[::ffff:0:a00:1]",
        "[::10.0.0.1]", /* mapped, and the like */
        "[64:ff9b::127.0.0.1]",
        "[64:ff9b::a9fe:1]",
        "[64:ff9b:1::1.0.0.1]", /* NAT64 */
        "[2002:7f00:1::]",
        "[2002:a00:1::1]",
        "[2001:0:100:1::f5ff:fffe]", /* 6to4 and Teredo */
    };

    for (size_t i = 0; i < ODOH_COUNT(hosts); i++) {
        assert_that(!is_public(hosts[i]), "%s", hosts[i]);
    }
}

TEST(test_nat64_reaches_a_public_address)
{
    assert_true(is_public("[64:ff9b::1.0.0.1]"));
}

TEST(test_another_family_is_not_public)
{
    assert_false(address_is_public(&(struct sockaddr){.sa_family = AF_UNIX}));
}

TEST(test_only_a_listed_host_and_port_may_be_private)
{
    url_authority listed = authority_of("target.internal:8443");
    const config_hosts lists[] = {
        {NULL, 0, false}, {NULL, 0, true}, {&listed, 1, false}, {&listed, 1, true}};
    static const struct {
        const char *host;
        address_reach reach[4]; /* under each of the lists */
    } cases[] = {
        {"TARGET.internal.:8443", {REACH_NONE, REACH_NONE, REACH_ANY, REACH_ANY}},
        {"target.internal", {REACH_NONE, REACH_PUBLIC, REACH_NONE, REACH_PUBLIC}},
        {"a.target.internal:8443", {REACH_NONE, REACH_NONE, REACH_NONE, REACH_NONE}},
    };

    for (size_t i = 0; i < ODOH_COUNT(cases); i++) {
        url_authority asked = authority_of(cases[i].host);

        for (size_t j = 0; j < ODOH_COUNT(lists); j++) {
            assert_that(address_policy_reach(&lists[j], &asked) == cases[i].reach[j],
                        "%s, list %zu", cases[i].host, j);
        }
    }
}
