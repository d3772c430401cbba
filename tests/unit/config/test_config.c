#include "unit/unit.h"

#include "config/config.h"

/* The texts here have ' for ", which is easier to read. `variable` may be NULL. */
static char *requoted(const char *text)
{
    char *copy = (char *)unit_format("%s", text);

    for (char *quote = copy; (quote = strchr(quote, '\''));) {
        *quote = '"';
    }
    return copy;
}

static bool parse(config_settings *settings, const char *text, const char *variable, failure *why)
{
    char *environment[] = {variable ? requoted(variable) : NULL, NULL};

    return config_parse(settings, unit_prefix(odoh_text(requoted(text)), strlen(text)),
                        "/srv/odoh.json", environment, why);
}

static config_settings parsed(const char *text, const char *variable)
{
    config_settings settings;
    failure why;

    assert_that(parse(&settings, text, variable, &why), "%s", why.text);
    unit_keep(settings.blocks);
    return settings;
}

static void assert_refused(const char *text, const char *variable, const char *message)
{
    const char *expected = requoted(message);
    config_settings settings;
    failure why;

    assert_that(!parse(&settings, text, variable, &why), "accepted: %s",
                variable ? variable : text);
    assert_contains(why.text, expected);
}

static void assert_host(const url_authority *host, const char *name, uint16_t port)
{
    assert_string_equal(host->host, name);
    assert_int_equal(host->port, port);
}

TEST(test_the_defaults_switch_on_nothing_optional)
{
    config_settings settings = parsed("{}", NULL);

    assert_string_equal(settings.key_file, "/etc/odoh/keys.json");
    assert_int_equal(settings.resolver.upstreams.count, 1);
    assert_host(settings.resolver.upstreams.items, "127.0.0.1", 53);
    assert_int_equal(settings.resolver.timeout_ms, 2500);
    assert_int_equal(settings.server.socket_mode, 0660);
    assert_false(settings.target.plain_doh || settings.target.drafts || settings.proxy_drafts);
    assert_false(settings.proxy.key_mirror || settings.proxy.rate_limit.per_second > 0);
    assert_true(settings.proxy.allowed.any_public && settings.proxy.allowed.count == 0);
    assert_false(settings.relay.allowed.any_public || settings.gateway.routes.count > 0);
}

TEST(test_an_allow_list_replaces_the_default_unless_it_has_a_star)
{
    config_settings none = parsed("{'proxy': {'allow_targets': []}}", NULL);
    config_settings some =
        parsed("{'proxy': {'allow_targets': ['T.Example.', '[::1]:8443']}}", NULL);
    config_settings more = parsed("{'proxy': {'allow_targets': ['t.example', '*']}}", NULL);

    assert_false(none.proxy.allowed.any_public || none.proxy.allowed.count > 0);
    assert_false(some.proxy.allowed.any_public);
    assert_true(config_hosts_have(&some.proxy.allowed, &(url_authority){"t.example", 443, false}));
    assert_false(config_hosts_have(&some.proxy.allowed, &(url_authority){"t.example", 444, false}));
    assert_host(&some.proxy.allowed.items[1], "::1", 8443);
    assert_true(more.proxy.allowed.any_public && more.proxy.allowed.count == 1);
}

TEST(test_values_in_quotes_and_crlf_work)
{
    config_settings settings =
        parsed("{'resolver': {'timeout_ms': '900'},\r\n"
               " 'target': {'plain_doh': 'True', 'dialects': 'draft-01, obfuscated'},\r\n"
               " 'proxy': {'rate_limit': {'per_second': '2.5'}}}\r\n",
               NULL);

    assert_int_equal(settings.resolver.timeout_ms, 900);
    assert_true(settings.target.plain_doh);
    assert_int_equal(settings.target.drafts, DRAFT_01 | DRAFT_OBFUSCATED);
    assert_true(settings.proxy.rate_limit.per_second == 2.5 &&
                settings.proxy.rate_limit.burst == 2.5);
}

TEST(test_a_relative_path_starts_at_the_file)
{
    assert_string_equal(parsed("{'keys': {'file': 'k.json'}}", NULL).key_file, "/srv/k.json");
    assert_string_equal(parsed("{'keys': {'file': '/k.json'}}", NULL).key_file, "/k.json");
    assert_string_equal(parsed("{}", "ODOH_KEYS_FILE=run/k.json").key_file, "/srv/run/k.json");
}

TEST(test_a_variable_overrides_the_file)
{
    static const char *const variables[] = {"ODOH_RESOLVER_UPSTREAMS=[::1]:5353, 192.0.2.1",
                                            "ODOH_RESOLVER_UPSTREAMS=['[::1]:5353', '192.0.2.1']"};

    for (size_t i = 0; i < ODOH_COUNT(variables); i++) {
        config_settings settings =
            parsed("{'resolver': {'upstreams': ['a', 'b', 'c']}}", variables[i]);

        assert_int_equal(settings.resolver.upstreams.count, 2);
        assert_host(&settings.resolver.upstreams.items[0], "::1", 5353);
        assert_host(&settings.resolver.upstreams.items[1], "192.0.2.1", 53);
    }
}

TEST(test_a_misspelt_variable_is_refused_and_a_foreign_one_ignored)
{
    assert_refused("{}", "ODOH_KEY_FILE=k", "did you mean ODOH_KEYS_FILE?");
    assert_refused("{}", "ODOH_SERVER_WORKERS=many",
                   "ODOH_SERVER_WORKERS: server.workers: must be");
    assert_int_equal(parsed("{}", "ODOH_TARGET_SERVICE_PORT=443").target.max_body_bytes, 16384);
}

TEST(test_routes_are_put_in_one_spelling)
{
    config_settings settings =
        parsed("{'gateway': {'origins': {'API.example': 'http://b.internal:81/v1/'}},"
               " 'relay': {'cors_origins': ['HTTPS://App.example:443/']}}",
               NULL);
    const config_route *route = settings.gateway.routes.items;

    assert_host(&route->authority, "api.example", 443);
    assert_host(&route->url.authority, "b.internal", 81);
    assert_text(route->url.path, "/v1");
    assert_string_equal(settings.relay.cors_origins.items[0], "https://app.example");
}

TEST(test_a_route_takes_one_value_or_a_list_and_keeps_a_template_whole)
{
    config_stub stub =
        parsed("{'stub': {'routes': [\n"
               "{'proxy': ' https://p/{?targethost,targetpath}', 'target': ['a', 'b']},\n"
               "{'relay': 'https://r', 'discover': 'odoh.example'}]}}",
               NULL)
            .stub;

    assert_int_equal(stub.routes.count, 2);
    assert_int_equal(stub.routes.items[0].proxies.count, 1);
    assert_string_equal(stub.routes.items[0].proxies.items[0],
                        "https://p/{?targethost,targetpath}");
    assert_string_equal(stub.routes.items[0].targets.items[1], "b");
    assert_string_equal(stub.routes.items[1].services.items[0], "odoh.example");
    assert_string_equal(stub.routes.items[1].place, "/srv/odoh.json:3: stub.routes");
    stub = parsed("{}", "ODOH_STUB_ROUTES=[{'proxy': 'p', 'target': 't'}]").stub;
    assert_string_equal(stub.routes.items[0].place, "ODOH_STUB_ROUTES: stub.routes");
}

TEST(test_the_stubs_names_and_addresses_are_put_in_one_spelling)
{
    config_stub stub = parsed("{'stub': {'listen': ['::1', '[::1]:53'], 'mirror': 'Require',"
                              " 'allow': '192.168.1.7/23, fd00::1',"
                              " 'addresses': {'P.example.': '192.0.2.1, 2001:db8::1'},"
                              " 'local_zones': {'.Lan': '10.0.0.1'}}}",
                              NULL)
                           .stub;

    assert_int_equal(stub.listen.count, 1);
    assert_host(stub.listen.items, "::1", 53);
    assert_string_equal(stub.mirror, "require");
    assert_bytes(odoh_bytes_of(stub.allow.items[0].prefix, 16),
                 unit_hex("0000 0000 0000 0000 0000 ffff c0a8 0000"));
    assert_int_equal(stub.allow.items[0].bits, 96 + 23);
    assert_int_equal(stub.allow.items[1].bits, 128);
    assert_host(&config_names_find(&stub.addresses, "p.example")->addresses.items[1], "2001:db8::1",
                0);
    assert_host(config_names_find(&stub.local_zones, "lan")->addresses.items, "10.0.0.1", 53);
}

TEST(test_a_mistake_in_the_stub_section_is_named)
{
    static const char *const cases[][2] = {
        {"'routes': [{'target': 't'}]", "needs proxy or relay"},
        {"'routes': [{'proxy': 'p'}]", "needs target or discover"},
        {"'routes': [{'proxy': 'p', 'gateway': 'g'}]", "needs a relay"},
        {"'routes': [{'relay': 'r', 'target': 't'}]", "needs gateway or discover"},
        {"'routes': [{'relay': 'r', 'proxy': 'p'}]", "both proxy and relay"},
        {"'routes': [{'relay': 'r', 'gateway': 'g', 'target': ['a', 'b']}]", "only one target"},
        {"'routes': [{'proxy': 'p',\n'targets': 't'}]", ":2: stub.routes.targets: unknown key"},
        {"'routes': [{'proxy': [], 'target': 't'}]", "the list is empty"},
        {"'routes': ['https://p']", "must be an object"},
        {"'listen': '5330'", "'5330' is not an IP address"},
        {"'listen': []", "needs an address"},
        {"'bootstrap': 'dns.example'", "not an IP address"},
        {"'addresses': {'p.example': '192.0.2.1:443'}", "with no port"},
        {"'addresses': {'a': '::1', 'A.': '::1'}", "another spelling"},
        {"'local_zones': {'.': '10.0.0.1'}", "must be a name"},
        {"'local_zones': {'*.lan': '10.0.0.1'}", "wildcard"},
        {"'local_zones': {'lan': []}", "needs an address"},
        {"'allow': '100.64/10'", "write it whole"},
        {"'allow': '10/8'", "write it whole"},
        {"'allow': '10.0.0.0/33'", "not a network"},
        {"'allow': '192.168.1.0/2'", "check the length"},
        {"'key_from': 'dnssec'", "must be 'auto', 'tls' or 'dns'"},
    };

    for (size_t i = 0; i < ODOH_COUNT(cases); i++) {
        assert_refused(unit_format("{'stub': {%s}}", cases[i][0]), NULL, cases[i][1]);
    }
}

TEST(test_a_mistake_is_named_with_its_line)
{
    static const char *const cases[][2] = {
        {"", "odoh.json:1: the file is empty"},
        {"[]", ":1: the file must hold one object"},
        {"{\n// why\n}", ":2: JSON has no comments"},
        {"{'keys': {},\n\n}", ":1: JSON allows no trailing comma"},
        {"{'keys': {},\n'keys': {}}", ":2: duplicate object key"},
        {"{'keys':\n{", "cut short"},
        {"{\n'resolvers': {}}", ":2: resolvers: unknown section; did you mean 'resolver'?"},
        {"{'keys': {},\n'proxy': {\n'allow_target': []}}", ":3: proxy.allow_target: unknown key"},
        {"{'keys.file': 'k'}", "written {'keys': {'file': ...}}"},
        {"{'proxy': {'allow_targets': ['a',\n'https://b/q']}}",
         ":2: proxy.allow_targets: 'https://b/q' is a URL, not a host; write 'b'"},
        {"{'proxy': {'allow_targets': null}}", "must be a list"},
        {"{'proxy': {'allow_targets': ['*.example']}}", "no wildcard"},
        {"{'resolver': {'upstreams': []}}", "1 to 16 resolvers"},
        {"{'resolver': {'timeout_ms': '2s'}}", "with no unit"},
        {"{'resolver': {'timeout_ms': 0}}", "from 1 to"},
        {"{'resolver': {'timeout_ms': 1.5}}", "whole number"},
        {"{'server': {'socket_mode': 660}}", "octal digits in quotes"},
        {"{'target': {'plain_doh': ''}}", "true or false"},
        {"{'target': {'dialects': ['draft-02']}}", "'draft-02' is not one of"},
        {"{'proxy': {'rate_limit': {'burst': 5}}}", "needs per_second"},
        {"{'proxy': {'credentials': {'a': {'key_file': 'k'}}}}", "needs cert_file"},
        {"{'relay': {'gateways': {'/relay': 'http://g/'}}}", "must start with https://"},
        {"{'gateway': {'origins': {'a': 'https://b/../c'}}}", "dot segment"},
        {"{'gateway': {'origins': {'a': 'https://b', 'A.': 'https://c'}}}", "another spelling"},
        {"{'\\u001b[2J': {}}", "\\x1b[2J: unknown"},
    };

    for (size_t i = 0; i < ODOH_COUNT(cases); i++) {
        assert_refused(cases[i][0], NULL, cases[i][1]);
    }
}

TEST(test_a_password_in_a_host_is_not_repeated_in_the_message)
{
    config_settings settings;
    failure why;

    assert_false(parse(&settings, "{'proxy': {'allow_targets': ['me:hunter2@a']}}", NULL, &why));
    assert_null(strstr(why.text, "hunter2"));
}

TEST(test_every_truncation_is_refused)
{
    const char *text = "{'proxy': {'allow_targets': ['a'], 'timeout_ms': 10, 'key_mirror': true}}";

    for (int length = 0; text[length]; length++) {
        assert_refused(unit_format("%.*s", length, text), NULL, "/srv/odoh.json:1: ");
    }
}
