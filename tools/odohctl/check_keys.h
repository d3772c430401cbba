/* Whether every client gets the same good key. */
#ifndef ODOHCTL_CHECK_KEYS_H
#define ODOHCTL_CHECK_KEYS_H

#include "check_findings.h"

/* False if there is no key to go on with. */
bool check_keys(examination *exam);

/* False if the forwarder is so broken that nothing else about it needs to be said. */
bool check_mirror(examination *exam);

#endif
