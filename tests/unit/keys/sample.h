/* A key file for the tests of this folder. */
#ifndef ODOH_UNIT_KEYS_SAMPLE_H
#define ODOH_UNIT_KEYS_SAMPLE_H

#include "keys/key_change.h"
#include "keys/key_save.h"
#include "unit/unit.h"

#define DAY INT64_C(86400)
#define FIRST_DAY INT64_C(20000)

/* Every chain has the default suite, a period of a day, two periods of grace, and the state
 * 00 01 .. 1f on FIRST_DAY. OHTTP's first key id is 255. */
static inline key_file sample_file(void)
{
    key_file file = {.secret = true};

    for (key_chain_id id = 0; id < KEY_CHAINS; id++) {
        file.chains[id] = (key_chain){
            .suite = hpke_default_suite(),
            .period_seconds = DAY,
            .grace_periods = 2,
            .segments = {{.first_period = FIRST_DAY, .key_id = id == KEY_CHAIN_OHTTP ? 255 : 0}},
            .segment_count = 1,
        };
        for (size_t i = 0; i < KEY_STATE; i++) {
            file.chains[id].segments[0].state[i] = (uint8_t)i;
        }
    }
    return file;
}

/* Noon, so many days after FIRST_DAY. */
static inline int64_t noon(int64_t day)
{
    return (FIRST_DAY + day) * DAY + DAY / 2;
}

/* No bytes if the file has no key for that day. */
static inline odoh_bytes public_key_on(const key_file *file, key_chain_id id, int64_t day)
{
    hpke_key_pair pair;
    uint8_t key_id;

    return key_file_derive(file, id, FIRST_DAY + day, &pair, &key_id)
               ? unit_join(hpke_public_key(&pair), ODOH_NO_BYTES)
               : ODOH_NO_BYTES;
}

#endif
