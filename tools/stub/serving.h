/* The running stub: its sockets, its configuration of the moment, and its signals. */
#ifndef ODOH_STUB_SERVING_H
#define ODOH_STUB_SERVING_H

#include "base/failure.h"

/* For both, `config_file` may be NULL for the default. */

/* Reads the configuration and the files that it names. It opens no port and sends nothing. */
ODOH_MUST_CHECK bool serving_check(const char *config_file, failure *why);

/* Returns when it has been told to stop, or at once if it cannot start. */
ODOH_MUST_CHECK bool serving_run(const char *config_file, failure *why);

#endif
