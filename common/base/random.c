#include "base/random.h"

#include "crypto/bytes.h"

void random_take(void *output, size_t length)
{
    static _Thread_local uint8_t batch[1024];
    static _Thread_local size_t left;

    if (left < length) {
        odoh_random(batch, sizeof batch);
        left = sizeof batch;
    }
    left -= length;
    memcpy(output, batch + left, length);
    odoh_wipe(batch + left, length);
}
