/* What each `odohctl key` action does, once its arguments are read. */
#ifndef ODOHCTL_KEY_ACTIONS_H
#define ODOHCTL_KEY_ACTIONS_H

#include "keys/key_file.h"

typedef struct {
    const char *path;
    int64_t now;
    hpke_suite suite;
    int64_t period, grace, ohttp_period, ohttp_grace;
    int64_t days;
    int64_t until;
    bool at_once;
    bool json;
    bool force;
    bool post_quantum;
} key_call;

bool key_new(key_call *call, failure *why);
bool key_show(key_call *call, failure *why);
bool key_advance(key_call *call, failure *why);
bool key_reseed(key_call *call, failure *why);
bool key_print_public(key_call *call, failure *why);
bool key_import_seed(key_call *call, failure *why);

#endif
