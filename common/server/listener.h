/* The socket that the web server connects to. */
#ifndef ODOH_SERVER_LISTENER_H
#define ODOH_SERVER_LISTENER_H

#include "base/socket_address.h"

/* The listening socket that systemd or a web server has passed, or -1. */
int listener_inherited(void);

/* -1 on failure. `mode` is for a Unix socket, which replaces one that nothing listens on. */
int listener_open(const socket_address *address, unsigned mode, failure *why);

/* Whether listener_open could succeed once a handler that is there now has gone. It leaves no
 * trace. */
ODOH_MUST_CHECK bool listener_could_open(const socket_address *address, failure *why);

/* Removes the file of a Unix socket. */
void listener_remove(const socket_address *address);

#endif
