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

odoh_status odoh_config_init(odoh_config *config, const odoh_dialect *dialect, hpke_suite suite,
                             odoh_bytes public_key)
{
    if (public_key.length != suite.kem->public_length) {
        return ODOH_BAD_PUBLIC_KEY;
    }
    *config = (odoh_config){.dialect = dialect};
    hpke_schedule_init(&config->schedule, suite, odoh_text(dialect->info));
    memcpy(config->public_key, public_key.data, public_key.length);
    dialect->identify(config);
    return ODOH_OK;
}
