/* Published test vectors, from the folder that $TEST_VECTORS names. Without it a test is skipped.
 */
#ifndef ODOH_UNIT_VECTORS_H
#define ODOH_UNIT_VECTORS_H

#include "unit/unit.h"

#include <jansson.h>

/* The file, with a terminator after it. */
odoh_bytes vectors_text(const char *name);
const json_t *vectors_json(const char *name);

/* These fail the test if the field is missing. */
odoh_bytes vectors_hex(const json_t *object, const char *field);
size_t vectors_number(const json_t *object, const char *field);
hpke_suite vectors_suite(const json_t *object);

#endif
