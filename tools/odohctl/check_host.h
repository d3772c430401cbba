/* What any reply shows of a host, and what a forwarder shows with no server behind it. */
#ifndef ODOHCTL_CHECK_HOST_H
#define ODOHCTL_CHECK_HOST_H

#include "check_findings.h"

/* The certificate and HTTP/2. */
void check_connection(examination *exam, const site *place, const https_response *reply);

/* `worst` is the verdict for a clock that is far off. */
void check_clock(examination *exam, const site *place, const https_response *reply, verdict worst);

void check_proxy_status(examination *exam, const https_response *reply);

/* For a route whose forwarder names no server, and so must refuse the request. */
void check_lone_forwarder(examination *exam);

#endif
