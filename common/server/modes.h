/* What server_main can choose to do. Each returns the exit status. */
#ifndef ODOH_SERVER_MODES_H
#define ODOH_SERVER_MODES_H

#include "base/socket_address.h"
#include "server/service.h"

/* Answers the one request in the environment. */
int cgi_serve(const handler *program);

/* Serves until a signal says to stop. With no `address`, it takes `listener`. */
int fastcgi_serve(const handler *program, const char *config_path, const socket_address *address,
                  const char *address_text, int listener);

/* Asks a running handler for its health, as a container's check needs to. */
int probe_health(const socket_address *address, const char *address_text);

#endif
