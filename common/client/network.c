#include "client/network.h"

#include "base/memory.h"
#include "client/anchors.h"

#include <unistd.h>

#define ROOT_ANCHOR "/usr/share/dns/root.key" /* from Debian's dns-root-data */

enum {
    MAX_HOSTS = 256,
    MAX_BUFFER_BYTES = 256 << 20,
};

/* The tunnel looks the server's name up itself. A lookup from here could reach the server's own
 * DNS, and tell it who is about to fetch a key. */
static const struct {
    const char *written;
    const char *scheme;
    uint16_t port;
} tunnels[] = {
    {"http://", "http", 80},
    {"https://", "https", URL_HTTPS_PORT},
    {"socks5://", "socks5h", 1080},
    {"socks5h://", "socks5h", 1080},
};

/* The text may hold a password, so no message quotes it. */
static bool parse_tunnel(https_tunnel *tunnel, odoh_bytes *login, const char *text, failure *why)
{
    wire_reader reader = wire_reader_of(odoh_text(text));

    for (size_t i = 0; i < ODOH_COUNT(tunnels) && !tunnel->scheme; i++) {
        if (wire_accept(&reader, tunnels[i].written)) {
            odoh_bytes authority = wire_read_until(&reader, "@/");

            if (wire_accept(&reader, "@")) {
                *login = authority;
                authority = wire_read_until(&reader, "/");
            }
            wire_accept(&reader, "/");
            wire_require(&reader,
                         url_parse_authority(&tunnel->authority, authority, tunnels[i].port));
            tunnel->scheme = tunnels[i].scheme;
        }
    }
    return (tunnel->scheme && wire_finished(&reader)) ||
           fail(why,
                "a key tunnel is http://, https:// or socks5://, then [USER:PASSWORD@]HOST:PORT");
}

bool network_check_tunnel(const char *text, failure *why)
{
    https_tunnel tunnel = {0};
    odoh_bytes login;

    return parse_tunnel(&tunnel, &login, text, why);
}

static bool read_preference(network *net, failure *why)
{
    odoh_bytes word = odoh_text(net->settings.keys.post_quantum);

    net->preference = odoh_equal(word, odoh_text("require")) ? HPKE_HYBRID_ONLY
                      : odoh_equal(word, odoh_text("off"))   ? HPKE_CLASSICAL_ONLY
                                                             : HPKE_PREFER_HYBRID;
    return net->preference != HPKE_HYBRID_ONLY || !hpke_hybrid_missing() ||
           fail(why, "%s cannot be met: %s",
                network_name(net, "--post-quantum require", "stub.post_quantum \"require\""),
                hpke_hybrid_missing());
}

static bool prepare(network *net, failure *why)
{
    const network_settings *settings = &net->settings;
    const config_stub *keys = &settings->keys;
    const char *anchors = keys->trust_anchor;
    odoh_bytes login = ODOH_NO_BYTES;

    if (!anchors && access(ROOT_ANCHOR, R_OK) == 0) {
        anchors = ROOT_ANCHOR;
    }
    if (!trust_open(&net->trust, keys->ca_file, NULL, why) ||
        (keys->key_tunnel && !parse_tunnel(&net->tunnel, &login, keys->key_tunnel, why)) ||
        (anchors && !anchors_read(net->trust_anchors, anchors, why)) ||
        !read_preference(net, why)) {
        return false;
    }
    net->tunnel.login = net->tunnel_login = login.length > 0 ? memory_text(login) : NULL;
    net->addresses = host_finder_open(net->loop, &keys->addresses, &keys->bootstrap,
                                      !settings->only_bootstrap, settings->timeout_ms, why);
    return net->addresses != NULL;
}

network *network_open(uv_loop_t *loop, const network_settings *settings, failure *why)
{
    network *net = memory_new(1, sizeof *net);
    const network *previous = settings->previous;

    *net = (network){
        .loop = loop,
        .settings = *settings,
        .trust_anchors = memory_checked(json_array()),
        .signed_services =
            memory_checked(previous ? json_incref(previous->signed_services) : json_object()),
    };
    if (!prepare(net, why)) {
        network_close(net);
        return NULL;
    }
    net->https = https_client_open(loop, &(https_settings){
                                             .trust = &net->trust,
                                             .timeout_ms = settings->timeout_ms,
                                             .max_hosts = MAX_HOSTS,
                                             .max_buffer_bytes = MAX_BUFFER_BYTES,
                                             .names = host_finder_source(net->addresses),
                                             .tunnel = net->tunnel,
                                             .explains = settings->from_options,
                                             .quiet = true,
                                         });
    return net;
}

void network_close(network *net)
{
    if (!net) {
        return;
    }
    if (net->https) {
        https_client_close(net->https);
    }
    if (net->addresses) {
        host_finder_close(net->addresses);
    }
    trust_free(&net->trust);
    memory_free_secret(net->tunnel_login);
    json_decref(net->trust_anchors);
    json_decref(net->signed_services);
    free(net);
}

void network_forget(network *net)
{
    https_client_forget(net->https);
}

bool network_is_asking(const network *net, const char *name)
{
    size_t length = strlen(name);

    for (list_link *link = net->record_lookups.first; link; link = link->next) {
        const char *asked = LIST_ITEM(link, network_question, link)->name.text;

        if (strncasecmp(asked, name, length) == 0 && strcmp(asked + length, ".") == 0) {
            return true;
        }
    }
    return host_finder_is_asking(net->addresses, name);
}

void network_note_signed_key(network *net, const char *service)
{
    json_object_set_new(net->signed_services, service, json_true());
}

bool network_has_signed_key(const network *net, const char *service)
{
    return json_object_get(net->signed_services, service) != NULL;
}
