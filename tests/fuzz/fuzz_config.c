/* A config file in any encoding, or an environment variable. Either is refused with a printable
 * message that names it, or gives settings that the handlers can rely on. */
#include "fuzz/fuzz.h"

#include "base/text_file.h"
#include "config/config.h"

static const char *const samples[] = {
    "{\"server\":{\"workers\":2,\"socket_mode\":\"0600\",\"log_level\":\"debug\"}}",
    "{\r\n\"keys\":{\"file\":\"k\"}}",
    "{\"resolver\":{\"upstreams\":[\"a.\",\"[::1]:53\"],\"timeout_ms\":\"9\"}}",
    "\xef\xbb\xbf{\"target\":{\"plain_doh\":true,\"dialects\":\"draft-01,obfuscated\"}}",
    "{\"proxy\":{\"allow_targets\":[\"*\",\"a:1\"],\"rate_limit\":{\"per_second\":1,\"burst\":2}}}",
    "{\"proxy\":{\"credentials\":{\"a\":{\"cert_file\":\"c\",\"key_file\":\"k\"}}}}",
    "{\"proxy\":{\"credentials\":{\"b\":{\"header_file\":\"h\"}}}}",
    "{\"relay\":{\"gateways\":{\"/r\":\"https://g/?a\"},\"cors_origins\":[\"https://a\",\"*\"]}}",
    "{\"gateway\":{\"dns\":\"0\",\"origins\":{\"a\":\"http://b/c/\",\"b:1\":\"https://c\"}}}",
    "{\"stub\":{\"routes\":[{\"proxy\":[\"a\"],\"target\":\"b\"}]}}",
    "{\"stub\":{\"routes\":[{\"relay\":\"a\",\"discover\":\"b\"}]}}",
    "{\"stub\":{\"allow\":\"10.0.0.1/9,::1\",\"listen\":[\"[::]:53\"],\"mirror\":\"off\"}}",
    "{\"stub\":{\"local_zones\":{\".a\":\"10.0.0.1:5\"},\"addresses\":{\"b.\":[\"::1\"]}}}",
    "{\"keys\":{},\n} // comment",
    "ODOH_RESOLVER_UPSTREAMS=[::1]:53,a",
    "ODOH_PROXY_RATE_LIMIT={\"per_second\":1}",
    "ODOH_RELAY_ALLOW_GATEWAYS=[\"https://a\"]",
};

void fuzz_start(void)
{
    odoh_bytes narrow = odoh_text(samples[0]);

    for (size_t i = 0; i < ODOH_COUNT(samples); i++) {
        fuzz_seed(odoh_text(samples[i]));
    }
    for (size_t width = 2; width <= 4; width += 2) {
        wire_writer wide = fuzz_writer(width * (narrow.length + 1));

        for (size_t i = 0; i <= narrow.length; i++) {
            wire_write_zeros(&wide, width - 1);
            wire_write_u8(&wide, narrow.data[i]);
        }
        fuzz_seed(odoh_bytes_of(wide.data, width * narrow.length));
        fuzz_seed(odoh_bytes_of(wide.data + width - 1, width * narrow.length));
    }
}

static void check_forwarding(const config_forwarding *section)
{
    REQUIRE(section->timeout_ms > 0 && section->max_body_bytes > 0);
    REQUIRE(section->rate_limit.per_second == 0 || section->rate_limit.burst >= 1);
    for (size_t i = 0; i < section->routes.count; i++) {
        odoh_bytes path = section->routes.items[i].url.path;

        REQUIRE(path.length == 0 || (path.length < CONFIG_MAX_PATH && url_path_is_safe(path)));
    }
    for (size_t i = 0; i < section->allowed.count; i++) {
        REQUIRE(section->allowed.items[i].host[0] && section->allowed.items[i].port != 0);
    }
    for (size_t i = 0; i < section->cors_origins.count; i++) {
        odoh_bytes origin = odoh_text(section->cors_origins.items[i]);

        REQUIRE(origin.length > 0 && fuzz_printable(origin));
    }
    for (size_t i = 0; i < section->credentials.count; i++) {
        REQUIRE(section->credentials.items[i].cert_file ||
                section->credentials.items[i].header_file);
    }
}

static void check_stub(const config_stub *section)
{
    REQUIRE(section->listen.count > 0 && section->bootstrap.count <= CONFIG_MAX_UPSTREAMS);
    for (size_t i = 0; i < section->listen.count; i++) {
        REQUIRE(section->listen.items[i].is_address && section->listen.items[i].port != 0);
    }
    for (size_t i = 0; i < section->allow.count; i++) {
        REQUIRE(section->allow.items[i].bits <= 128);
    }
    for (size_t i = 0; i < section->local_zones.count; i++) {
        const config_name *zone = &section->local_zones.items[i];

        REQUIRE(zone->name[0] && zone->addresses.count > 0);
    }
    for (size_t i = 0; i < section->routes.count; i++) {
        const config_stub_route *route = &section->routes.items[i];

        REQUIRE((route->proxies.count > 0) != (route->relays.count > 0));
    }
}

static void check(odoh_bytes text, char *variable)
{
    char *environment[] = {variable, NULL};
    const char *source = variable ? "ODOH_" : "/srv/file:";
    config_settings settings;
    failure why;

    if (!config_parse(&settings, text, "/srv/file", environment, &why)) {
        REQUIRE(strncmp(why.text, source, strlen(source)) == 0);
        REQUIRE(fuzz_printable(odoh_text(why.text)));
        return;
    }
    REQUIRE(settings.key_file[0] == '/' && settings.server.socket_mode <= 0777);
    REQUIRE(settings.resolver.upstreams.count > 0);
    REQUIRE(settings.resolver.upstreams.count <= CONFIG_MAX_UPSTREAMS);
    check_forwarding(&settings.proxy);
    check_forwarding(&settings.relay);
    check_forwarding(&settings.gateway);
    check_stub(&settings.stub);
    config_free(&settings);
}

void fuzz_one(odoh_bytes input)
{
    wire_reader reader = wire_reader_of(input);
    wire_writer text;
    failure why;

    if (wire_accept(&reader, "ODOH_")) {
        char *variable = memory_text(input);

        check(odoh_text("{}"), variable);
        free(variable);
    } else if (text_file_decode(&text, input, "file", &why)) {
        check(wire_written(&text), NULL);
        memory_writer_free(&text);
    } else {
        REQUIRE(strstr(why.text, "save it as UTF-8"));
    }
}
