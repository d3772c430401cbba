/* Queries, direct and forwarded, and what their replies give away. */
#ifndef ODOHCTL_CHECK_QUERIES_H
#define ODOHCTL_CHECK_QUERIES_H

#include "check_findings.h"

/* Whether a query was answered along the whole route. */
bool check_queries(examination *exam);

#endif
