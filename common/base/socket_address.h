/* Socket addresses from text. A name is looked up by the system, which may block. */
#ifndef ODOH_BASE_SOCKET_ADDRESS_H
#define ODOH_BASE_SOCKET_ADDRESS_H

#include "base/failure.h"
#include "codec/url.h"

#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/un.h>

typedef struct {
    socklen_t length;
    union {
        struct sockaddr any;
        struct sockaddr_in ipv4;
        struct sockaddr_in6 ipv6;
        struct sockaddr_un local;
    };
} socket_address;

/* Gives up to `capacity` addresses. Returns how many, or 0 with getaddrinfo's code in `error`. */
size_t socket_address_find(socket_address *found, size_t capacity, const url_authority *authority,
                           int *error);

/* Whether finding the host's addresses needs no lookup: an address, or a name under localhost. */
bool socket_address_is_known(const url_authority *authority);

/* `unix:PATH` or `HOST:PORT`. */
ODOH_MUST_CHECK bool socket_address_parse(socket_address *address, const char *text, failure *why);

#endif
