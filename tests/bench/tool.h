/* What the benchmark's small programs share. Any failure ends them, and voids the measurement. */
#ifndef BENCH_TOOL_H
#define BENCH_TOOL_H

#include "codec/wire.h"

#include <err.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <time.h>

#define MICROSECOND UINT64_C(1000)
#define MILLISECOND (1000 * MICROSECOND)
#define SECOND (1000 * MILLISECOND)

static inline uint64_t nanoseconds(clockid_t clock)
{
    struct timespec time;

    clock_gettime(clock, &time);
    return (uint64_t)time.tv_sec * SECOND + (uint64_t)time.tv_nsec;
}

static inline uint64_t now(void)
{
    return nanoseconds(CLOCK_MONOTONIC);
}

static inline struct timespec timespec_of(uint64_t time)
{
    return (struct timespec){.tv_sec = (time_t)(time / SECOND), .tv_nsec = (long)(time % SECOND)};
}

static inline uint64_t number_argument(const char *text, uint64_t minimum, uint64_t maximum)
{
    wire_reader reader = wire_reader_of(odoh_text(text));
    uint64_t value = wire_read_decimal(&reader, maximum);

    if (!wire_finished(&reader) || value < minimum) {
        errx(2, "%s is not a number from %ju to %ju", text, (uintmax_t)minimum, (uintmax_t)maximum);
    }
    return value;
}

/* Only the port can be chosen, so that load cannot be sent to another machine. */
static inline struct sockaddr_in loopback_argument(const char *port)
{
    return (struct sockaddr_in){
        .sin_family = AF_INET,
        .sin_port = htons((uint16_t)number_argument(port, 1, UINT16_MAX)),
        .sin_addr = {htonl(INADDR_LOOPBACK)},
    };
}

#endif
