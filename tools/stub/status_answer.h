/* The answer to `CH TXT status.stub`: one record for each path, with its state. */
#ifndef ODOH_STUB_STATUS_ANSWER_H
#define ODOH_STUB_STATUS_ANSWER_H

#include "messages.h"
#include "path_set.h"

#define STATUS_NAME "status.stub"

void status_write(wire_writer *output, const asked_query *asked, const path_set *set);

#endif
