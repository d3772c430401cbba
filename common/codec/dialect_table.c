#include "codec/dialect.h"

const odoh_dialect *const odoh_dialects[] = {&odoh_rfc9230, &odoh_draft_2020_09, &odoh_draft_01,
                                             &odoh_obfuscated, NULL};

const odoh_dialect *odoh_dialect_find(odoh_bytes name)
{
    for (size_t i = 0; odoh_dialects[i]; i++) {
        if (odoh_equal(name, odoh_text(odoh_dialects[i]->name))) {
            return odoh_dialects[i];
        }
    }
    return NULL;
}
