#include "unit/unit.h"

#include "../../../tools/stub/access_list.h"

static bool allows(const char *config, const char *asker)
{
    config_settings settings;
    socket_address peer;
    failure why;

    assert_true(config_parse(&settings, odoh_text(config), "f", (char *[]){NULL}, &why));
    assert_true(socket_address_parse(&peer, unit_format("%s:53", asker), &why));
    bool allowed = access_allows(&settings.stub.allow, &peer);

    config_free(&settings);
    return allowed;
}

TEST(test_by_default_only_local_networks_may_ask)
{
    static const char *const local[] = {
        "127.255.0.1", "10.0.0.1",   "172.16.0.0",       "172.31.255.255", "192.168.9.9",
        "169.254.0.1", "100.64.0.0", "100.127.255.255",  "[::1]",          "[fc00::1]",
        "[fdff::1]",   "[febf::1]",  "[::ffff:10.0.0.1]"};
    static const char *const public[] = {"11.0.0.1",
                                         "172.15.255.255",
                                         "172.32.0.0",
                                         "192.169.0.1",
                                         "100.63.255.255",
                                         "100.128.0.0",
                                         "0.0.0.0",
                                         "[::2]",
                                         "[2001:db8::1]",
                                         "[fec0::1]",
                                         "[::ffff:192.0.2.1]",
                                         "[::10.0.0.1]",
                                         "[64:ff9b::10.0.0.1]"};

    for (size_t i = 0; i < ODOH_COUNT(local); i++) {
        assert_that(allows("{}", local[i]), "%s is refused", local[i]);
    }
    for (size_t i = 0; i < ODOH_COUNT(public); i++) {
        assert_that(!allows("{}", public[i]), "%s may ask", public[i]);
    }
}

TEST(test_all_of_one_family_is_none_of_the_other)
{
    assert_false(allows("{\"stub\": {\"allow\": \"::/0\"}}", "192.0.2.1"));
    assert_false(allows("{\"stub\": {\"allow\": \"0.0.0.0/0\"}}", "[2001:db8::1]"));
    assert_true(allows("{\"stub\": {\"allow\": \"0.0.0.0/0\"}}", "192.0.2.1"));
    assert_false(allows("{\"stub\": {\"allow\": []}}", "127.0.0.1"));
}
