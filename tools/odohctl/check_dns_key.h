/* Whether the key in DNS is the target's own. */
#ifndef ODOHCTL_CHECK_DNS_KEY_H
#define ODOHCTL_CHECK_DNS_KEY_H

#include "check_findings.h"

void check_dns_key(examination *exam);

#endif
