/* A handler's whole life: its command line, and the four ways that it can be started. */
#ifndef ODOH_SERVER_SERVER_H
#define ODOH_SERVER_SERVER_H

#include "server/request.h"

/* Returns the exit status. */
int server_main(const handler *program, int argc, char **argv);

#endif
