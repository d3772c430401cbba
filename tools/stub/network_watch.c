#include "network_watch.h"

#include "base/log.h"
#include "bootstrap.h"
#include "stub_clock.h"

#include <errno.h>
#include <ifaddrs.h>
#include <linux/netlink.h>
#include <linux/rtnetlink.h>
#include <net/if.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    INTERVAL_MS = 1000,
    SETTLING_MS = 100, /* an address comes a moment before its routes */
};

/* Link-local addresses lead nowhere, and come and go with every container. */
static void list_addresses(wire_writer *output)
{
    struct ifaddrs *list;

    if (getifaddrs(&list) != 0) {
        return;
    }
    for (const struct ifaddrs *each = list; each; each = each->ifa_next) {
        int family =
            each->ifa_addr && each->ifa_flags & IFF_RUNNING ? each->ifa_addr->sa_family : 0;
        const struct sockaddr_in *ipv4 = (const void *)each->ifa_addr;
        const struct sockaddr_in6 *ipv6 = (const void *)each->ifa_addr;

        if (family == AF_INET) {
            memory_writer_append(output, odoh_bytes_of(&ipv4->sin_addr, sizeof ipv4->sin_addr));
        } else if (family == AF_INET6 && !IN6_IS_ADDR_LINKLOCAL(&ipv6->sin6_addr)) {
            memory_writer_append(output, odoh_bytes_of(&ipv6->sin6_addr, sizeof ipv6->sin6_addr));
        }
    }
    freeifaddrs(list);
}

static void list_files(wire_writer *output)
{
    static const char *const files[] = {BOOTSTRAP_SYSTEM_FILE, BOOTSTRAP_RESOLVED_FILE};

    for (size_t i = 0; i < ODOH_COUNT(files); i++) {
        struct stat status;

        if (stat(files[i], &status) == 0) {
            int64_t marks[] = {(int64_t)status.st_ino, status.st_size, status.st_ctim.tv_sec,
                               status.st_ctim.tv_nsec};

            memory_writer_append(output, odoh_bytes_of(marks, sizeof marks));
        }
    }
}

static bool has_changed(wire_writer *known, void (*list)(wire_writer *))
{
    wire_writer current = {0};

    list(&current);
    bool differs = !odoh_equal(wire_written(&current), wire_written(known));

    memory_writer_free(known);
    *known = current;
    return differs;
}

static unsigned look(network_watch *watch)
{
    bool has_moved = watch->is_stirred && has_changed(&watch->addresses, list_addresses);

    watch->is_stirred = false;
    return (clock_has_slept(&watch->slept) ? WATCH_SUSPEND : 0U) |
           (has_moved ? WATCH_NETWORK : 0U) |
           (has_changed(&watch->files, list_files) ? WATCH_RESOLVER_FILES : 0U);
}

static void on_timer(uv_timer_t *timer)
{
    network_watch *watch = timer->data;
    unsigned events = look(watch);

    if (events) {
        watch->done(watch->context, events);
    }
}

/* The messages only say when to look. An overrun is an error, after which libuv stops polling. */
static void on_netlink(uv_poll_t *poll, int status, int events)
{
    network_watch *watch = poll->data;
    uint8_t unread;

    (void)events;
    while (recv(watch->netlink, &unread, sizeof unread, MSG_DONTWAIT) >= 0 || errno == ENOBUFS) {
    }
    if (status < 0) {
        uv_poll_start(poll, UV_READABLE, on_netlink);
    }
    if (!watch->is_stirred) {
        watch->is_stirred = true;
        uv_timer_start(&watch->timer, on_timer, SETTLING_MS, INTERVAL_MS);
    }
}

static bool open_netlink(network_watch *watch, uv_loop_t *loop)
{
    struct sockaddr_nl groups = {.nl_family = AF_NETLINK,
                                 .nl_groups =
                                     RTMGRP_LINK | RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR};

    watch->netlink = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE);
    watch->poll.data = watch;
    return watch->netlink >= 0 &&
           bind(watch->netlink, (const struct sockaddr *)&groups, sizeof groups) == 0 &&
           uv_poll_init(loop, &watch->poll, watch->netlink) == 0 &&
           uv_poll_start(&watch->poll, UV_READABLE, on_netlink) == 0;
}

void watch_start(network_watch *watch, uv_loop_t *loop, watch_callback *done, void *context)
{
    *watch = (network_watch){.done = done, .context = context, .is_stirred = true};
    if (!open_netlink(watch, loop)) {
        log_line(LOG_LEVEL_WARNING,
                 "cannot watch the network (%s), so a change of it will cost some queries",
                 strerror(errno));
    }
    uv_timer_init(loop, &watch->timer);
    watch->timer.data = watch;
    look(watch);
    uv_timer_start(&watch->timer, on_timer, INTERVAL_MS, INTERVAL_MS);
}
