/* Whether chunked Oblivious HTTP passes each piece on as it comes, or is held somewhere. */
#ifndef ODOHCTL_CHECK_STREAMS_H
#define ODOHCTL_CHECK_STREAMS_H

#include "check_findings.h"

void check_streams(examination *exam);

#endif
