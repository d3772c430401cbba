/* Names that mean nothing outside this machine or network, and that would only give it away. */
#ifndef ODOH_STUB_LOCAL_NAMES_H
#define ODOH_STUB_LOCAL_NAMES_H

#include "messages.h"

/* `name` is from message_name_text. Gives the part of it that is `zone`, or NULL. */
const char *local_suffix(const char *name, const char *zone);

/* Writes the answer and returns true, unless the name is one to ask about. */
bool local_answer(wire_writer *output, const asked_query *asked, const char *name);

#endif
