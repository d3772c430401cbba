/* What the parts of `odohctl check` share. */
#ifndef ODOHCTL_CHECK_H
#define ODOHCTL_CHECK_H

#include "exchange.h"
#include "key_trust.h"

/* The examination of one protocol on one route. */
typedef struct {
    const network *net;
    const route *way;
    const question *asked;
    const char *name; /* that is asked for */
    json_t *lines;
    bool as_json; /* otherwise each line is printed as it is found */
    bool failed;
    public_key key; /* the server's own, once check_keys has found it */
    uint32_t key_max_age;
} examination;

typedef enum {
    PASS,
    WARN,
    FAIL,
} verdict;

/* `fix` is NULL for a pass. */
void check_line(examination *exam, verdict found, const char *subject, phrase detail,
                const char *fix);

/* A failure, with the advice that suits its hop. */
void check_fault(examination *exam, const char *subject, const fault *problem);

/* Certificates and keys. False if there is no key to go on with. */
bool check_keys(examination *exam);

void check_queries(examination *exam);

#endif
