/* The lines that `odohctl check` prints, and the advice that goes with each fault. */
#ifndef ODOHCTL_CHECK_FINDINGS_H
#define ODOHCTL_CHECK_FINDINGS_H

#include "blocking.h"

/* The examination of one protocol on one route. */
typedef struct {
    network *net;
    const route *way;
    const question *asked;
    const char *name; /* that is asked for */
    json_t *lines;
    bool as_json; /* otherwise each line is printed as it is found */
    bool failed;
    found_key own; /* the server's, once check_keys has found it */
} examination;

typedef enum {
    PASS,
    WARN,
    FAIL,
} verdict;

/* `fix` is ignored for a pass. */
void check_line(examination *exam, verdict found, const char *subject, phrase detail,
                const char *fix);

/* A failure, with the advice that suits its hop and cause. The second is for a request for a key,
 * which another handler answers than a query. */
void check_fault(examination *exam, const char *subject, const fault *problem);
void check_key_fault(examination *exam, const char *subject, const fault *problem);

#endif
