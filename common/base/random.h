/* Random bytes for each query's ID and nonce, fetched from the kernel in batches. Each byte is
 * given out once and then wiped. Not for a program that forks. */
#ifndef ODOH_BASE_RANDOM_H
#define ODOH_BASE_RANDOM_H

#include <stddef.h>

/* `length` is at most 256. */
void random_take(void *output, size_t length);

#endif
