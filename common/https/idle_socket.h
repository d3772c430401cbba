/* What has arrived on an idle HTTP/2 connection. libcurl reads nothing there until the next
 * request, and some versions miss a close_notify even then. It may be just a PING, which some
 * servers send after each response, and closing for that would give every request a connection of
 * its own. */
#ifndef ODOH_HTTPS_IDLE_SOCKET_H
#define ODOH_HTTPS_IDLE_SOCKET_H

#include "codec/wire.h"

/* Whether the server is ending the connection. Nothing is consumed. */
bool idle_socket_is_ending(int descriptor);

/* Whether these are whole TLS records, each of which may hold an HTTP/2 frame. */
bool idle_socket_holds_frames(odoh_bytes unread);

#endif
