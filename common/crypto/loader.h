/* Loads an optional library when it is first needed, rather than at every start of a program: under
 * CGI that is every request, and libcrypto takes longer to load than a query takes to answer. */
#ifndef ODOH_CRYPTO_LOADER_H
#define ODOH_CRYPTO_LOADER_H

#include "crypto/bytes.h"

#pragma GCC visibility push(hidden)

typedef struct {
    const char *name;
    void *pointer; /* the address of the function pointer to set */
} loader_function;

/* False if the library, or one of the functions, is not there. The library is never unloaded. Call
 * this through pthread_once. */
ODOH_MUST_CHECK bool loader_open(const char *soname, const loader_function *functions,
                                 size_t count);

#pragma GCC visibility pop

#endif
