/* The servers that a text in the format of resolv.conf(5) names. */
#ifndef ODOH_CLIENT_RESOLV_CONF_H
#define ODOH_CLIENT_RESOLV_CONF_H

#include "codec/url.h"

/* Reads up to the next line that gives a usable address. False if there is none. */
ODOH_MUST_CHECK bool resolv_conf_next(wire_reader *lines, url_authority *server);

#endif
