#include "unit/unit.h"

#include "codec/url.h"

/* The one spelling of an authority, or "refused". */
static const char *spelling(odoh_bytes text)
{
    wire_writer written = unit_writer(URL_MAX_AUTHORITY);
    url_authority authority;

    if (!url_parse_authority(&authority, text, URL_HTTPS_PORT)) {
        return "refused";
    }
    url_write_authority(&written, &authority, URL_HTTPS_PORT);
    return wire_finish_text(&written);
}

TEST(test_an_authority_has_one_spelling)
{
    static const char *const cases[][2] = {
        {"Target.EXAMPLE.", "target.example"},
        {"target.example:443", "target.example"},
        {"target.example.:08443", "target.example:8443"},
        {"_dns.xn--bcher-kva.1a", "_dns.xn--bcher-kva.1a"},
        {"2130706433", "127.0.0.1"},
        {"0X7F.1", "127.0.0.1"},
        {"0177.0.0.01:53", "127.0.0.1:53"},
        {"127.0.0.1.", "127.0.0.1"},
        {"0", "0.0.0.0"},
        {"[2001:DB8:0::1]:8443", "[2001:db8::1]:8443"},
        {"::1", "[::1]"},
        {"2001:db8::53", "[2001:db8::53]"},
        {"[::ffff:7f00:1]", "[::ffff:127.0.0.1]"},
    };

    for (size_t i = 0; i < ODOH_COUNT(cases); i++) {
        assert_string_equal(spelling(odoh_text(cases[i][0])), cases[i][1]);
    }
}

TEST(test_bad_authorities_are_refused)
{
    static const char *const cases[] = {
        "",
        ".",
        "a..b",
        ".a",
        "a..",
        "a:",
        "a:0",
        "a:65536",
        "a:1x",
        "a:-1",
        ":443",
        "user@a",
        "a/b",
        "a b",
        "a\r\nb",
        "a%2eb",
        "a#b",
        "a\\b",
        "b\xc3\xbc.example",
        "[::1",
        "[::1]x",
        "[::1]:",
        "[]",
        "[a]",
        "[127.0.0.1]",
        "[fe80::1%25eth0]",
        "1.2.3.4.5",
        "256.0.0.1",
        "a.1",
        "a.0x7f",
        "08.0.0.1",
        "4294967296",
        "127.0.0.1 x",
        "https://a",
    };

    for (size_t i = 0; i < ODOH_COUNT(cases); i++) {
        assert_that(strcmp(spelling(odoh_text(cases[i])), "refused") == 0, "%s", cases[i]);
    }
    assert_string_equal(spelling(LITERAL("a\0.example")), "refused");
}

TEST(test_names_and_labels_have_the_limits_of_dns)
{
    const char *label = unit_format("a%062d", 0);
    const char *longest = unit_format("%s.%s.%s.%.61s:65535", label, label, label, label);

    assert_string_equal(spelling(odoh_text(longest)), longest);
    assert_string_equal(spelling(odoh_text(unit_format("%.253sa", longest))), "refused");
    assert_string_equal(spelling(odoh_text(unit_format("%sa.example", label))), "refused");
}

TEST(test_a_url_is_taken_apart)
{
    wire_writer origin = unit_writer(40);
    url_parts url;

    assert_true(url_parse(&url, odoh_text("HTTP://Backend.example:80/v1?a=%20")));
    assert_false(url.secure || url.authority.is_address);
    assert_text(url.path, "/v1?a=%20");
    url_write_origin(&origin, &url);
    assert_text(wire_written(&origin), "http://backend.example");

    assert_true(url_parse(&url, odoh_text("https://[::1]")));
    assert_true(url.secure && url.authority.is_address && url.authority.port == 443);
    assert_text(url.path, "");
}

TEST(test_bad_urls_are_refused)
{
    static const char *const cases[] = {
        "a.example/",    "ftp://a/",       "https:/a",       "https://",
        "https:///a",    "https://u:p@a/", "https://a#b",    "https://a/#b",
        "https://a/b c", "https://a/\r\n", "https://a\\@b/",
    };
    url_parts url;

    for (size_t i = 0; i < ODOH_COUNT(cases); i++) {
        assert_that(!url_parse(&url, odoh_text(cases[i])), "%s", cases[i]);
    }
}

TEST(test_ordinary_paths_are_safe)
{
    static const char *const cases[] = {
        "/",         "/dns-query",   "/.well-known/odohconfigs",
        "/a..b/...", "/a?next=../b", "/100%25",
        "/a%2520b",  "/%",           "/%zz",
        "/a//b",
    };

    for (size_t i = 0; i < ODOH_COUNT(cases); i++) {
        assert_that(url_path_is_safe(odoh_text(cases[i])), "%s", cases[i]);
    }
}

TEST(test_paths_that_could_climb_or_split_a_request_are_unsafe)
{
    static const char *const cases[] = {
        "",
        "a",
        "?a",
        "*",
        "/..",
        "/.",
        "/a/../b",
        "/a/..?b",
        "/%2e%2E/",
        "/.%2e",
        "/%252e%252e/",
        "/%25%32%65%25%32%65/",
        "/%%32%65%%32%65/",
        "/a%2f..%2fb",
        "/a\\..\\b",
        "/..%5c",
        "/..;/",
        "/..%00",
        "/%25252e",
        "/%25%2532%2565",
        "/a b",
        "/a\r\nb",
        "/a#b",
        "/a?b\n",
        "/\xff",
    };

    for (size_t i = 0; i < ODOH_COUNT(cases); i++) {
        assert_that(!url_path_is_safe(odoh_text(cases[i])), "%s", cases[i]);
    }
}
