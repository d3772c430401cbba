#include "base/socket_address.h"

#include <arpa/inet.h>
#include <netdb.h>

/* RFC 6761, section 6.3. */
static bool is_localhost(const char *host)
{
    const char *dot = strrchr(host, '.');

    return strcmp(dot ? dot + 1 : host, "localhost") == 0;
}

bool socket_address_is_known(const url_authority *authority)
{
    return authority->is_address || is_localhost(authority->host);
}

static socket_address from_literal(const char *host, uint16_t port)
{
    socket_address ipv4 = {sizeof ipv4.ipv4,
                           .ipv4 = {.sin_family = AF_INET, .sin_port = htons(port)}};
    socket_address ipv6 = {sizeof ipv6.ipv6,
                           .ipv6 = {.sin6_family = AF_INET6, .sin6_port = htons(port)}};

    inet_pton(AF_INET6, host, &ipv6.ipv6.sin6_addr);
    return inet_pton(AF_INET, host, &ipv4.ipv4.sin_addr) == 1 ? ipv4 : ipv6;
}

size_t socket_address_find(socket_address *found, size_t capacity, const url_authority *authority,
                           int *error)
{
    struct addrinfo *list = NULL;
    size_t count = 0;

    *error = 0;
    if (socket_address_is_known(authority)) {
        found[count++] =
            from_literal(authority->is_address ? authority->host : "127.0.0.1", authority->port);
        if (!authority->is_address && capacity > 1) {
            found[count++] = from_literal("::1", authority->port);
        }
        return count;
    }
    *error =
        getaddrinfo(authority->host, NULL, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &list);
    for (const struct addrinfo *item = list; !*error && item && count < capacity;
         item = item->ai_next) {
        socket_address *address = &found[count++];

        *address = (socket_address){.length = item->ai_addrlen};
        memcpy(&address->ipv6, item->ai_addr, item->ai_addrlen);
        address->ipv4.sin_port = htons(authority->port); /* in the same place for IPv6 */
    }
    if (!*error) {
        freeaddrinfo(list);
    }
    return count;
}

bool socket_address_parse(socket_address *address, const char *text, failure *why)
{
    wire_reader reader = wire_reader_of(odoh_text(text));
    url_authority authority;
    int error;

    if (wire_accept(&reader, "unix:")) {
        *address = (socket_address){sizeof address->local, .local.sun_family = AF_UNIX};
        wire_writer path = wire_writer_of(address->local.sun_path, sizeof address->local.sun_path);

        wire_write_bytes(&path, wire_read_rest(&reader));
        return (path.length > 0 && wire_finish_text(&path)) ||
               fail(why, "%s: a socket's path must have 1 to %zu characters", text,
                    path.capacity - 1);
    }
    if (!url_parse_authority(&authority, odoh_text(text), 0) || authority.port == 0) {
        return fail(why, "%s: write the address as unix:PATH, HOST:PORT or [IPV6]:PORT", text);
    }
    return socket_address_find(address, 1, &authority, &error) > 0 ||
           fail(why, "%s: %s", text, gai_strerror(error));
}
