/* A borrowed run of bytes, and the few things that are done with one. */
#ifndef ODOH_CRYPTO_BYTES_H
#define ODOH_CRYPTO_BYTES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define ODOH_MUST_CHECK __attribute__((warn_unused_result))
#define ODOH_COUNT(array) (sizeof(array) / sizeof((array)[0]))

/* `data` may be NULL only when `length` is 0. */
typedef struct {
    const uint8_t *data;
    size_t length;
} odoh_bytes;

#define ODOH_NO_BYTES ((odoh_bytes){NULL, 0})

static inline odoh_bytes odoh_bytes_of(const void *data, size_t length)
{
    return (odoh_bytes){(const uint8_t *)data, length};
}

/* The characters of `text`, without the terminator. NULL gives no bytes. */
static inline odoh_bytes odoh_text(const char *text)
{
    return odoh_bytes_of(text, text ? strlen(text) : 0);
}

/* These take time that depends on the contents, so they are for public values. */
bool odoh_equal(odoh_bytes left, odoh_bytes right);
bool odoh_equal_ignoring_case(odoh_bytes left, odoh_bytes right);

/* These take time that depends on the length alone. */
bool odoh_equal_secret(const uint8_t *left, const uint8_t *right, size_t length);
bool odoh_all_zero(odoh_bytes bytes);

/* Zeroes memory in a way that the compiler cannot leave out. */
void odoh_wipe(void *memory, size_t length);

/* Fills `output` from the kernel's generator. Aborts if there is none: nothing is safe then. */
void odoh_random(void *output, size_t length);

#endif
