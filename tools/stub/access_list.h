/* Who may ask. */
#ifndef ODOH_STUB_ACCESS_LIST_H
#define ODOH_STUB_ACCESS_LIST_H

#include "base/socket_address.h"
#include "config/config.h"

/* An IPv4 asker matches only IPv4 networks, even on an IPv6 socket. */
bool access_allows(const config_networks *allowed, const socket_address *peer);

bool access_is_loopback(const socket_address *peer);

#endif
