/* From the command line to what client/ takes. A value that it would refuse is a wrong call. */
#ifndef ODOHCTL_CLIENT_OPTIONS_H
#define ODOHCTL_CLIENT_OPTIONS_H

#include "client/network.h"
#include "client/route.h"
#include "options.h"

/* The network options, over the keys of `configured`, which may be NULL. */
network_settings options_network_settings(const arguments *call, const config_stub *configured);

/* On libuv's default loop. NULL on failure. */
network *options_open_network(const network_settings *settings, fault *problem);

/* For ODoH, from --target and --proxy. Otherwise from --gateway and --relay. */
route_spec options_spec(const arguments *call, bool is_odoh);
route options_route(const arguments *call, bool is_odoh);

/* From --proxy or --relay, with any template left as it is. */
site options_forwarder(const arguments *call, option_id id);

#endif
