#include "https/https_route.h"

#include "https/easy_option.h"

static const https_detour no_detour;

https_route https_route_of(const https_settings *settings, const https_request *outgoing)
{
    return (https_route){
        .settings = settings,
        .origin = {.secure = outgoing->url.secure, .authority = outgoing->url.authority},
        .public_only = outgoing->public_only,
        .detour = outgoing->detour ? *outgoing->detour : no_detour,
        .credential = trust_find(settings->trust, &outgoing->url.authority),
    };
}

bool https_route_serves(const https_route *route, const https_request *outgoing)
{
    const https_detour *asked = outgoing->detour ? outgoing->detour : &no_detour;
    const https_detour *own = &route->detour;

    return url_same_authority(&route->origin.authority, &outgoing->url.authority) &&
           route->origin.secure == outgoing->url.secure &&
           route->public_only == outgoing->public_only &&
           url_same_authority(&own->address, &asked->address) &&
           own->tunnelled == asked->tunnelled && own->pin_count == asked->pin_count &&
           memcmp(own->pins, asked->pins, own->pin_count * STAMP_HASH) == 0;
}

bool https_route_is_tunnelled(const https_route *route)
{
    return route->detour.tunnelled && route->settings->tunnel.scheme;
}

const url_authority *https_route_nominal_hop(const https_route *route)
{
    return https_route_is_tunnelled(route) ? &route->settings->tunnel.authority
                                           : &route->origin.authority;
}

const url_authority *https_route_first_hop(const https_route *route)
{
    return *route->detour.address.host && !https_route_is_tunnelled(route)
               ? &route->detour.address
               : https_route_nominal_hop(route);
}

struct curl_slist *https_route_nominal_address(const https_route *route,
                                               const socket_address *dialled)
{
    const url_authority *hop = https_route_nominal_hop(route);
    char address[INET6_ADDRSTRLEN] = "";
    char buffer[URL_MAX_AUTHORITY + sizeof address + sizeof ":[]"];
    wire_writer line = wire_writer_of(buffer, sizeof buffer);
    bool is_ipv6 = dialled->any.sa_family == AF_INET6;

    if (hop->is_address) {
        return NULL;
    }
    uv_ip_name(&dialled->any, address, sizeof address);
    url_write_authority(&line, hop, 0);
    wire_write_text(&line, is_ipv6 ? ":[" : ":");
    wire_write_text(&line, address);
    wire_write_text(&line, is_ipv6 ? "]" : "");
    return memory_checked(curl_slist_append(NULL, wire_finish_text(&line)));
}

uint64_t https_route_patience(const https_route *route)
{
    return route->settings->timeout_ms / 4 + 1;
}

/* libcurl is handed its sockets. If it looked a name up itself, it could block the loop. */
static int refuse_lookup(void *resolver, void *reserved, void *context)
{
    (void)resolver, (void)reserved, (void)context;
    return 1;
}

static bool apply_tunnel(const https_route *route, CURL *easy, struct curl_slist **kept)
{
    const https_tunnel *tunnel = &route->settings->tunnel;
    char buffer[2 * URL_MAX_AUTHORITY];
    wire_writer text = wire_writer_of(buffer, sizeof buffer);

    if (*route->detour.address.host) {
        wire_write_text(&text, "::");
        url_write_authority(&text, &route->detour.address, 0);
        *kept = memory_checked(curl_slist_append(NULL, wire_finish_text(&text)));
        text.length = 0;
    }
    wire_write_text(&text, tunnel->scheme);
    wire_write_text(&text, "://");
    url_write_authority(&text, &tunnel->authority, 0);
    return EASY_SET(easy, CURLOPT_PROXY, wire_finish_text(&text)) &&
           EASY_SET(easy, CURLOPT_PROXYUSERPWD, tunnel->login) &&
           EASY_SET(easy, CURLOPT_HTTPPROXYTUNNEL, 1L) &&
           EASY_SET(easy, CURLOPT_SUPPRESS_CONNECT_HEADERS, 1L) &&
           EASY_SET(easy, CURLOPT_CONNECT_TO, *kept) &&
           (strcmp(tunnel->scheme, "https") != 0 ||
            trust_apply_to_tunnel(route->settings->trust, easy));
}

/* The proxy options are always set, so that the environment can neither add a hop nor skip the
 * tunnel. Under CGI, a client can set HTTP_PROXY. */
bool https_route_apply(const https_route *route, CURL *easy, struct curl_slist **kept)
{

    return EASY_SET(easy, CURLOPT_PROTOCOLS_STR, route->origin.secure ? "https" : "http") &&
           EASY_SET(easy, CURLOPT_NOPROXY, "") &&
           (https_route_is_tunnelled(route) ? apply_tunnel(route, easy, kept)
                                            : EASY_SET(easy, CURLOPT_PROXY, "")) &&
           (https_route_nominal_hop(route)->is_address ||
            EASY_SET(easy, CURLOPT_RESOLVER_START_FUNCTION, refuse_lookup)) &&
           (!route->settings->explains || EASY_SET(easy, CURLOPT_CERTINFO, 1L)) &&
           trust_apply(route->settings->trust, route->credential, easy);
}

/* NULL if libcurl kept no certificate of the server's, or that has no such field. */
static const char *certificate_field(CURL *easy, const char *label)
{
    struct curl_certinfo *chain = NULL;

    if (curl_easy_getinfo(easy, CURLINFO_CERTINFO, &chain) != CURLE_OK || !chain ||
        chain->num_of_certs < 1) {
        return NULL;
    }
    for (const struct curl_slist *field = chain->certinfo[0]; field; field = field->next) {
        if (strncmp(field->data, label, strlen(label)) == 0) {
            return field->data + strlen(label);
        }
    }
    return NULL;
}

bool https_route_pins_hold(const https_route *route, CURL *easy)
{
    return route->detour.pin_count == 0 || route->detour.pins_hold(&route->detour, easy);
}

int64_t https_route_certificate_expiry(CURL *easy)
{
    const char *date = certificate_field(easy, "Expire date:");
    time_t expiry = date ? curl_getdate(date, NULL) : 0;

    return expiry > 0 ? expiry : 0;
}
