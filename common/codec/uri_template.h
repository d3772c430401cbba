/* URI templates (RFC 6570) up to level 3, which is what RFC 9230 and RFC 9461 use. */
#ifndef ODOH_CODEC_URI_TEMPLATE_H
#define ODOH_CODEC_URI_TEMPLATE_H

#include "codec/wire.h"

typedef struct {
    const char *name;
    odoh_bytes value;
    size_t uses; /* set by expansion: how often the template names this variable */
} uri_variable;

/* A variable that is not among `variables` is undefined, and expands to nothing. A well-formed
 * level 4 modifier gives ODOH_UNSUPPORTED. */
ODOH_MUST_CHECK odoh_status uri_template_expand(wire_writer *output, odoh_bytes pattern,
                                                uri_variable *variables, size_t count);

#endif
