/* Prints the report of a query the way dig does. */
#ifndef ODOHCTL_DIG_H
#define ODOHCTL_DIG_H

#include "report.h"

/* `report` is what --json would print. */
void dig_print(const json_t *report);
void dig_print_short(const json_t *report);

#endif
