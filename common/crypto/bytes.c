#include "crypto/bytes.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/random.h>

bool odoh_equal(odoh_bytes left, odoh_bytes right)
{
    return left.length == right.length &&
           (left.length == 0 || memcmp(left.data, right.data, left.length) == 0);
}

static int ascii_lower(uint8_t byte)
{
    return byte >= 'A' && byte <= 'Z' ? byte - 'A' + 'a' : byte;
}

bool odoh_equal_ignoring_case(odoh_bytes left, odoh_bytes right)
{
    if (left.length != right.length) {
        return false;
    }
    for (size_t i = 0; i < left.length; i++) {
        if (ascii_lower(left.data[i]) != ascii_lower(right.data[i])) {
            return false;
        }
    }
    return true;
}

bool odoh_equal_secret(const uint8_t *left, const uint8_t *right, size_t length)
{
    volatile uint8_t difference = 0;

    for (size_t i = 0; i < length; i++) {
        difference |= left[i] ^ right[i];
    }
    return difference == 0;
}

bool odoh_all_zero(odoh_bytes bytes)
{
    uint8_t bits = 0;

    for (size_t i = 0; i < bytes.length; i++) {
        bits |= bytes.data[i];
    }
    return bits == 0;
}

void odoh_wipe(void *memory, size_t length)
{
    if (length > 0) {
        explicit_bzero(memory, length);
    }
}

void odoh_random(void *output, size_t length)
{
    for (size_t filled = 0; filled < length;) {
        ssize_t count = getrandom((uint8_t *)output + filled, length - filled, 0);

        if (count > 0) {
            filled += (size_t)count;
        } else if (errno != EINTR) {
            abort();
        }
    }
}
