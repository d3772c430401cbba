/* What server_main can choose to do. Each returns the exit status. */
#ifndef ODOH_SERVER_MODES_H
#define ODOH_SERVER_MODES_H

#include "base/socket_address.h"
#include "server/service.h"

/* The command line. Each member but `program` may be NULL. */
typedef struct {
    const handler *program;
    const char *config_path, *user;
    const socket_address *address;
    const char *address_text;
} start_options;

/* Answers the one request in the environment. */
int cgi_serve(const handler *program);

/* Serves until a signal says to stop. With no `address`, it takes `listener`. */
int fastcgi_serve(const start_options *options, int listener);

/* Says whether the handler could start. */
int start_check(const start_options *options);

/* Asks a running handler whether it can serve, as a container's check needs to. */
int probe_health(const socket_address *address, const char *address_text);

#endif
