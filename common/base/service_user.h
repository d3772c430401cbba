/* The account that a program runs under as a service, so that root can try its files as that. */
#ifndef ODOH_BASE_SERVICE_USER_H
#define ODOH_BASE_SERVICE_USER_H

#include "base/failure.h"

typedef struct {
    char name[256];
    char group[256];       /* empty for the account's own */
    char more_groups[512]; /* with spaces between */
    bool is_in_use;        /* systemd has started the service, or tried to */
} service_user;

/* That of PROGRAM.service if systemd has such a unit, and else `usual`. False if it is root, or the
 * machine has no such account. */
bool service_user_find(service_user *user, const char *program, const char *usual);

/* False if the machine has no such account. */
bool service_user_named(service_user *user, const char *name);

typedef bool service_user_trial(const void *context, failure *why);

/* Runs `trial` as `user`, in a child process. Call it before any thread starts. */
ODOH_MUST_CHECK bool service_user_try(const service_user *user, service_user_trial *trial,
                                      const void *context, failure *why);

#endif
