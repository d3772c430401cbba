/* Saves the replies that are still unread on a socket whose peer has hung up. libcurl writes as it
 * reads HTTP/2, and when a write fails it fails a request whose reply it has yet to come to. */
#ifndef ODOH_HTTPS_SALVAGE_H
#define ODOH_HTTPS_SALVAGE_H

/* Makes `descriptor` a local socket that gives the same unread bytes and then ends, and takes any
 * writes. Returns its other end, to be closed after it, or -1 if nothing was changed. */
int salvage_socket(int descriptor);

#endif
