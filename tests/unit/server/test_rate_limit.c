/* The table belongs to the process, so each test has clients of its own. */
#include "unit/unit.h"

#include "server/rate_limit.h"

static const config_rate two_a_second = {.per_second = 2, .burst = 3};
static const config_rate one_a_minute = {.per_second = 1.0 / 60, .burst = 1};

/* A year after the machine started, when a double has lost some of its precision. */
static uint64_t take(const config_rate *rate, const char *address, uint64_t milliseconds)
{
    return rate_limit_take(rate, odoh_text(address),
                           (UINT64_C(31536000000) + milliseconds) * 1000000);
}

static size_t count_allowed(const char *address, uint64_t milliseconds)
{
    size_t count = 0;

    for (size_t i = 0; i < 20; i++) {
        count += take(&two_a_second, address, milliseconds) == 0;
    }
    return count;
}

TEST(test_a_burst_refills_at_the_rate_and_no_higher)
{
    assert_int_equal(count_allowed("192.0.2.1", 0), 3);
    assert_int_equal(count_allowed("192.0.2.1", 499), 0);
    assert_int_equal(count_allowed("192.0.2.1", 500), 1);
    assert_int_equal(count_allowed("192.0.2.1", 1500), 2);
    assert_int_equal(count_allowed("192.0.2.1", 99000), 3);
}

TEST(test_the_wait_is_rounded_up_and_is_enough)
{
    assert_int_equal(take(&one_a_minute, "192.0.2.2", 0), 0);
    assert_int_equal(take(&one_a_minute, "192.0.2.2", 500), 60);
    assert_int_equal(take(&one_a_minute, "192.0.2.2", 59500), 1);
    assert_int_equal(take(&one_a_minute, "192.0.2.2", 60000), 0);
}

TEST(test_a_client_that_never_pauses_gets_its_rate)
{
    size_t allowed = 0;

    for (uint64_t now = 0; now < 100000; now += unit_random(100)) {
        allowed += take(&two_a_second, "192.0.2.3", now) == 0;
    }
    assert_in_range(allowed, 201, 203);
}

TEST(test_a_client_is_an_ipv4_address_or_an_ipv6_56)
{
    static const struct {
        const char *first, *second;
        bool same;
    } cases[] = {
        {"198.51.100.1", "198.51.100.2", false},
        {"198.51.100.3", "::ffff:198.51.100.3", true},
        {"::ffff:198.51.100.4", "::ffff:198.51.100.5", false},
        {"2001:db8:1:100::1", "2001:db8:1:1ff:ffff::2", true},
        {"2001:db8:2:100::1", "2001:db8:2:200::1", false},
        {"fe80::1%eth0", "fe80::2", true},
        {"unix:", NULL, true},
    };

    for (size_t i = 0; i < ODOH_COUNT(cases); i++) {
        assert_int_equal(take(&one_a_minute, cases[i].first, 0), 0);
        assert_that((take(&one_a_minute, cases[i].second, 0) > 0) == cases[i].same, "%s",
                    cases[i].first);
    }
}

TEST(test_a_raised_rate_applies_at_once)
{
    assert_int_equal(take(&one_a_minute, "192.0.2.4", 0), 0);
    assert_int_equal(take(&two_a_second, "192.0.2.4", 0), 1);
    assert_int_equal(take(&two_a_second, "192.0.2.4", 500), 0);
}

TEST(test_a_flood_of_new_clients_is_served_and_does_not_free_a_heavy_one)
{
    char address[32];

    assert_int_equal(count_allowed("192.0.2.5", 0), 3);
    for (unsigned i = 0; i < 2 * RATE_LIMIT_CLIENTS; i++) {
        snprintf(address, sizeof address, "10.%u.%u.%u", i >> 16, i >> 8 & 0xff, i & 0xff);
        assert_int_equal(take(&two_a_second, address, 0), 0);
    }
    assert_int_equal(count_allowed("192.0.2.5", 0), 0);
}
