#include "network.h"

#include "base/text_file.h"

#include <curl/curl.h>
#include <ldns/ldns.h>
#include <unistd.h>

#define ROOT_ANCHOR "/usr/share/dns/root.key" /* from Debian's dns-root-data */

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

static void parse_tunnel(network *net, const char *text)
{
    wire_reader reader = wire_reader_of(odoh_text(text));

    for (size_t i = 0; i < ODOH_COUNT(tunnels); i++) {
        if (wire_accept(&reader, tunnels[i].written)) {
            odoh_bytes authority = wire_read_until(&reader, "@/");

            if (wire_accept(&reader, "@")) {
                net->tunnel_login = memory_text(authority);
                authority = wire_read_until(&reader, "/");
            }
            wire_accept(&reader, "/");
            if (wire_finished(&reader) &&
                url_parse_authority(&net->tunnel, authority, tunnels[i].port)) {
                net->tunnel_scheme = tunnels[i].scheme;
                return;
            }
        }
    }
    wrong_call("--key-tunnel takes http://, https:// or socks5://, then [USER:PASSWORD@]HOST:PORT");
}

static bool read_roots(network *net, const char *path, failure *why)
{
    static const char marker[] = "-----BEGIN ";

    return text_file_read(&net->roots, path, why) &&
           (memmem(net->roots.data, net->roots.length, marker, strlen(marker)) ||
            fail(why, "%s holds no PEM certificate", path));
}

static bool take_anchors(network *net, FILE *stream, const char *path, failure *why)
{
    for (int line = 0; !feof(stream);) {
        ldns_rr *record = NULL;
        ldns_status status = ldns_rr_new_frm_fp_l(&record, stream, NULL, NULL, NULL, &line);

        if (status == LDNS_STATUS_OK) {
            ldns_rr_type type = ldns_rr_get_type(record);
            char *text = memory_checked(ldns_rr2str_fmt(ldns_output_format_nocomments, record));

            if (type == LDNS_RR_TYPE_DS || type == LDNS_RR_TYPE_DNSKEY) {
                json_array_append_new(net->trust_anchors, json_stringn(text, strcspn(text, "\n")));
            }
            free(text);
            ldns_rr_free(record);
        } else if (status != LDNS_STATUS_SYNTAX_EMPTY && status != LDNS_STATUS_SYNTAX_TTL) {
            return fail(why,
                        "%s, near line %d, is not a DS or DNSKEY record in zone file syntax: %s",
                        path, line, ldns_get_errorstr_by_id(status));
        }
    }
    return json_array_size(net->trust_anchors) > 0 ||
           fail(why, "%s holds no DS or DNSKEY record", path);
}

static bool read_anchors(network *net, const char *path, failure *why)
{
    wire_writer text = {0};

    if (!text_file_read(&text, path, why)) {
        return false;
    }
    memory_writer_append(&text, odoh_text("\n"));
    FILE *stream = memory_checked(fmemopen(text.data, text.length, "r"));
    bool taken = take_anchors(net, stream, path, why);

    fclose(stream);
    memory_writer_free(&text);
    return taken;
}

bool network_open(network *net, const arguments *call, fault *problem)
{
    const char *resolver = option_text(call, OPTION_RESOLVER);
    const char *roots = option_text(call, OPTION_CA);
    const char *anchors = option_text(call, OPTION_TRUST_ANCHOR);

    *net = (network){.timeout_ms = 1000 * (int)option_number(call, OPTION_TIMEOUT, 10),
                     .numbers = option_svcb_numbers(call)};
    if (resolver && !(url_parse_authority(&net->resolver, odoh_text(resolver), LDNS_PORT) &&
                      net->resolver.is_address)) {
        wrong_call("--resolver takes an IP address, as in 192.0.2.53 or [::1]:5353, not '%s'",
                   resolver);
    }
    if (option_given(call, OPTION_KEY_TUNNEL)) {
        parse_tunnel(net, option_text(call, OPTION_KEY_TUNNEL));
    }
    if (!anchors && access(ROOT_ANCHOR, R_OK) == 0) {
        anchors = ROOT_ANCHOR;
    }
    net->trust_anchors = memory_checked(json_array());
    fault_begin(problem, "client");
    return (curl_global_init(CURL_GLOBAL_DEFAULT) == CURLE_OK ||
            fail(&problem->why, "libcurl does not start")) &&
           (!roots || read_roots(net, roots, &problem->why)) &&
           (!anchors || read_anchors(net, anchors, &problem->why));
}

void network_close(network *net)
{
    memory_writer_free(&net->roots);
    memory_free_secret(net->tunnel_login);
    json_decref(net->trust_anchors);
    curl_global_cleanup();
}

bool network_is_localhost(const char *host)
{
    const char *dot = strrchr(host, '.');

    return strcmp(dot ? dot + 1 : host, "localhost") == 0;
}
