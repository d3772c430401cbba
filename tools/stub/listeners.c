#include "listeners.h"

#include "base/log.h"
#include "base/memory.h"
#include "client/site.h"
#include "udp_listener.h"

#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

enum {
    FIRST_INHERITED = 3,
    MAX_INHERITED = 256,
};

typedef struct {
    list_link link;
    url_authority address;
    int type;
    bool is_inherited, is_new;
    udp_listener *udp; /* one of the two */
    tcp_listener *tcp;
} listener;

static listener *listener_at(list_link *link)
{
    return LIST_ITEM(link, listener, link);
}

static phrase address_text(const url_authority *address)
{
    uint8_t buffer[URL_MAX_AUTHORITY];
    wire_writer text = wire_writer_of(buffer, sizeof buffer);

    url_write_authority(&text, address, 0);
    return phrase_of_bytes(wire_written(&text));
}

static bool is_ipv6(const url_authority *address)
{
    return strchr(address->host, ':') != NULL;
}

static const char *wildcard_for(const url_authority *address)
{
    return is_ipv6(address) ? "::" : "0.0.0.0";
}

static bool is_wildcard(const url_authority *address)
{
    return strcmp(address->host, wildcard_for(address)) == 0;
}

static listener *find(const listener_set *set, const url_authority *address, int type)
{
    for (list_link *link = set->sockets.first; link; link = link->next) {
        listener *each = listener_at(link);

        if (each->type == type && url_same_authority(&each->address, address)) {
            return each;
        }
    }
    return NULL;
}

static bool add(listener_set *set, int descriptor, const listener *described, failure *why)
{
    listener added = *described;

    if (added.type == SOCK_DGRAM) {
        added.udp = udp_listener_open(set->loop, descriptor, set->connections.taker, why);
    } else {
        added.tcp = tcp_listener_open(set->loop, descriptor, &set->connections, why);
    }
    if (!added.udp && !added.tcp) {
        close(descriptor);
        return false;
    }
    listener *kept = memory_new(1, sizeof *kept);

    *kept = added;
    list_add_last(&set->sockets, &kept->link);
    return true;
}

static void drop(listener_set *set, listener *old)
{
    if (old->udp) {
        udp_listener_close(old->udp);
    } else {
        tcp_listener_close(old->tcp);
    }
    list_remove(&set->sockets, &old->link);
    free(old);
}

static uint64_t number_in(const char *variable, uint64_t maximum)
{
    wire_reader reader = wire_reader_of(odoh_text(getenv(variable)));
    uint64_t number = wire_read_decimal(&reader, maximum);

    return wire_finished(&reader) ? number : 0;
}

static bool inherit(listener_set *set, int descriptor, failure *why)
{
    socket_address bound = {.length = sizeof bound.ipv6};
    listener found = {.is_inherited = true, .address.is_address = true};

    if (getsockname(descriptor, &bound.any, &bound.length) != 0 ||
        getsockopt(descriptor, SOL_SOCKET, SO_TYPE, &found.type, &(socklen_t){sizeof(int)}) != 0 ||
        (found.type != SOCK_DGRAM && found.type != SOCK_STREAM) ||
        uv_ip_name(&bound.any, found.address.host, sizeof found.address.host) != 0) {
        return fail(why, "it is not a UDP or TCP socket; give ListenDatagram= and ListenStream= "
                         "an IP address and a port");
    }
    found.address.port = ntohs(bound.ipv4.sin_port); /* in the same place for IPv6 */
    fcntl(descriptor, F_SETFD, FD_CLOEXEC);
    return add(set, descriptor, &found, why);
}

bool listeners_inherit(listener_set *set, failure *why)
{
    bool is_ours = number_in("LISTEN_PID", INT32_MAX) == (uint64_t)getpid();
    int count = is_ours ? (int)number_in("LISTEN_FDS", MAX_INHERITED) : 0;

    for (int descriptor = FIRST_INHERITED; descriptor < FIRST_INHERITED + count; descriptor++) {
        if (!inherit(set, descriptor, why)) {
            return fail(why, "descriptor %d from systemd: %s", descriptor, why->text);
        }
        set->has_inherited = true;
    }
    return true;
}

/* [::] takes IPv4 too, unless that is listed by itself. */
static bool has_ipv4_on(const config_hosts *wanted, uint16_t port)
{
    for (size_t i = 0; i < wanted->count; i++) {
        if (wanted->items[i].port == port && !is_ipv6(&wanted->items[i])) {
            return true;
        }
    }
    return false;
}

static void set_option(int descriptor, int level, int name, bool on)
{
    int value = on;

    setsockopt(descriptor, level, name, &value, sizeof value);
}

/* Returns -1 with errno set if it fails. */
static int open_bound(const config_hosts *wanted, const url_authority *address, int type)
{
    socket_address local;
    int unused;

    socket_address_find(&local, 1, address, &unused);
    int descriptor = socket(local.any.sa_family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

    if (descriptor < 0) {
        return -1;
    }
    /* For UDP it would let another program take the queries. */
    set_option(descriptor, SOL_SOCKET, SO_REUSEADDR, type == SOCK_STREAM);
    if (is_ipv6(address)) {
        set_option(descriptor, IPPROTO_IPV6, IPV6_V6ONLY, has_ipv4_on(wanted, address->port));
    }
    int result = bind(descriptor, &local.any, local.length);

    if (result != 0 && errno == EADDRNOTAVAIL) {
        if (type == SOCK_DGRAM) {
            log_line(LOG_LEVEL_WARNING,
                     "stub.listen: this machine does not have %s; it is served once it does",
                     address->host);
        }
        set_option(descriptor, IPPROTO_IP, IP_FREEBIND, true);
        result = bind(descriptor, &local.any, local.length);
    }
    if (result != 0) {
        int error = errno;

        close(descriptor);
        errno = error;
        return -1;
    }
    return descriptor;
}

/* Whether a socket that is about to be closed stands in the way of `address`. */
static bool is_in_own_way(const listener_set *set, const config_hosts *wanted,
                          const url_authority *address)
{
    for (list_link *link = set->sockets.first; link; link = link->next) {
        const listener *each = listener_at(link);

        if (!each->is_inherited && each->address.port == address->port &&
            (is_wildcard(&each->address) || is_wildcard(address)) &&
            !config_hosts_have(wanted, &each->address)) {
            return true;
        }
    }
    return false;
}

static bool open_wanted(listener_set *set, const config_hosts *wanted, const url_authority *address,
                        int type, failure *why)
{
    if (find(set, address, type)) {
        return true;
    }
    int descriptor = open_bound(wanted, address, type);
    int error = descriptor < 0 ? errno : 0;

    if (error == EADDRINUSE && is_in_own_way(set, wanted, address)) {
        return fail(why,
                    "stub.listen: %s overlaps an address that is in use, so it needs a restart",
                    address_text(address).text);
    }
    if (error) {
        failure_set(why, "%s%s", strerror(error),
                    error == EACCES       ? "; a port below 1024 needs CAP_NET_BIND_SERVICE"
                    : error == EADDRINUSE ? "; stop what has it, or change stub.listen"
                                          : "");
    } else if (add(set, descriptor, &(listener){.address = *address, .type = type, .is_new = true},
                   why)) {
        return true;
    }
    failure_set(why, "cannot listen on %s for %s: %s", address_text(address).text,
                type == SOCK_DGRAM ? "UDP" : "TCP", why->text);

    /* The machine's own lookups come by systemd's sockets, and must not hang on another's port. */
    if (error == EADDRINUSE && set->has_inherited) {
        log_line(LOG_LEVEL_WARNING, "%s", why->text);
        return true;
    }
    return false;
}

/* The kernel will not bind an address beside its family's wildcard, which serves it anyway. */
static config_hosts without_covered(url_authority room[CONFIG_MAX_UPSTREAMS],
                                    const config_hosts *listed)
{
    config_hosts kept = {.items = room};

    for (size_t i = 0; i < listed->count; i++) {
        url_authority wildcard = listed->items[i];

        snprintf(wildcard.host, sizeof wildcard.host, "%s", wildcard_for(&listed->items[i]));
        if (is_wildcard(&listed->items[i]) || !config_hosts_have(listed, &wildcard)) {
            room[kept.count++] = listed->items[i];
        }
    }
    return kept;
}

bool listeners_update(listener_set *set, const config_hosts *listed, failure *why)
{
    url_authority room[CONFIG_MAX_UPSTREAMS];
    config_hosts wanted = without_covered(room, listed);
    bool opened = true;

    for (size_t i = 0; opened && i < wanted.count; i++) {
        opened = open_wanted(set, &wanted, &wanted.items[i], SOCK_DGRAM, why) &&
                 open_wanted(set, &wanted, &wanted.items[i], SOCK_STREAM, why);
    }
    for (list_link *link = set->sockets.first; link;) {
        listener *each = listener_at(link);
        bool stays = opened ? each->is_inherited || config_hosts_have(&wanted, &each->address)
                            : !each->is_new;

        link = link->next;
        each->is_new = false;
        if (!stays) {
            drop(set, each);
        }
    }
    return opened;
}

/* Only an address of this machine can be bound. */
static bool is_own_address(const url_authority *address)
{
    url_authority any_port = *address;
    socket_address local;
    int unused;

    any_port.port = 0;
    socket_address_find(&local, 1, &any_port, &unused);
    int descriptor = socket(local.any.sa_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    bool is_own = descriptor >= 0 && bind(descriptor, &local.any, local.length) == 0;

    if (descriptor >= 0) {
        close(descriptor);
    }
    return is_own;
}

static bool covers(const url_authority *bound, const url_authority *address)
{
    return url_same_authority(bound, address) ||
           (bound->port == address->port && is_wildcard(bound) &&
            (is_ipv6(bound) || !is_ipv6(address)) && is_own_address(address));
}

bool listeners_receive(const listener_set *set, const config_hosts *wanted,
                       const url_authority *address)
{
    bool receives = false;

    for (list_link *link = set->sockets.first; link; link = link->next) {
        receives |= listener_at(link)->is_inherited && covers(&listener_at(link)->address, address);
    }
    for (size_t i = 0; i < wanted->count; i++) {
        receives |= covers(&wanted->items[i], address);
    }
    return receives;
}

void listeners_announce(const listener_set *set)
{
    phrase list = {""};

    for (list_link *link = set->sockets.first; link; link = link->next) {
        const listener *each = listener_at(link);

        if (each->type == SOCK_DGRAM || !find(set, &each->address, SOCK_DGRAM)) {
            list = phrase_of("%s%s%s", list.text, *list.text ? ", " : "",
                             address_text(&each->address).text);
        }
    }
    log_line(LOG_LEVEL_INFO, "listening on %s", list.text);
}

void listeners_close(listener_set *set)
{
    for (list_link *link = set->sockets.first, *next; link; link = next) {
        next = link->next;
        drop(set, listener_at(link));
    }
    tcp_connections_finish(&set->connections);
}
