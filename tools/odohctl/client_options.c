#include "client_options.h"

#include "base/log.h"
#include "report.h"

#include <signal.h>

enum {
    DNS_PORT = 53,
    DEFAULT_TIMEOUT = 10,
};

static void override(const char **setting, const arguments *call, option_id id)
{
    *setting = option_given(call, id) ? option_text(call, id) : *setting;
}

network_settings options_network_settings(const arguments *call, const config_stub *configured)
{
    static const config_stub defaults;
    static url_authority resolver;
    const char *address = option_text(call, OPTION_RESOLVER);
    network_settings settings = {
        .keys = configured ? *configured : defaults,
        .timeout_ms = configured && !option_given(call, OPTION_TIMEOUT)
                          ? configured->timeout_ms
                          : 1000 * option_number(call, OPTION_TIMEOUT, DEFAULT_TIMEOUT),
        .numbers = option_svcb_numbers(call),
        .from_options = true,
    };
    config_stub *keys = &settings.keys;
    failure why;

    override(&keys->ca_file, call, OPTION_CA);
    override(&keys->trust_anchor, call, OPTION_TRUST_ANCHOR);
    override(&keys->key_tunnel, call, OPTION_KEY_TUNNEL);
    override(&keys->key_from, call, OPTION_KEY_FROM);
    override(&keys->mirror, call, OPTION_MIRROR);
    override(&keys->post_quantum, call, OPTION_POST_QUANTUM);
    if (address) {
        if (!url_parse_authority(&resolver, odoh_text(address), DNS_PORT) || !resolver.is_address) {
            wrong_call("--resolver takes an IP address, as in 192.0.2.53 or [::1]:5353, not '%s'",
                       address);
        }
        keys->bootstrap = (config_hosts){.items = &resolver, .count = 1};
    }
    if (option_given(call, OPTION_KEY_TUNNEL) && !network_check_tunnel(keys->key_tunnel, &why)) {
        wrong_call("--key-tunnel: %s", why.text);
    }
    return settings;
}

network *options_open_network(const network_settings *settings, fault *problem)
{
    /* A failure is reported once, by the command, and a peer that hangs up is such a failure. */
    log_set_level(LOG_LEVEL_ERROR);
    signal(SIGPIPE, SIG_IGN);
    fault_begin(problem, "client", CAUSE_OTHER);
    return network_open(uv_default_loop(), settings, &problem->why);
}

route_spec options_spec(const arguments *call, bool is_odoh)
{
    return (route_spec){.dialect = is_odoh ? option_dialect(call, 0) : NULL,
                        .forwarder = option_text(call, is_odoh ? OPTION_PROXY : OPTION_RELAY),
                        .target = option_text(call, OPTION_TARGET),
                        .gateway = option_text(call, OPTION_GATEWAY),
                        .key_url = option_text(call, OPTION_KEY_URL),
                        .service = option_text(call, OPTION_DISCOVER),
                        .carrier = option_text(call, OPTION_DNR)};
}

route options_route(const arguments *call, bool is_odoh)
{
    route_spec spec = options_spec(call, is_odoh);
    route way;
    failure why;

    if (!route_of_spec(&way, &spec, &why)) {
        wrong_call("--%s", why.text);
    }
    return way;
}

site options_forwarder(const arguments *call, option_id id)
{
    site place;
    failure why;

    if (!site_parse(&place, option_name(id), option_text(call, id),
                    id == OPTION_PROXY ? STAMP_PROXY : 0, &why)) {
        wrong_call("--%s: %s", option_name(id), why.text);
    }
    return place;
}
