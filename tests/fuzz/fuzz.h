/* What a fuzz target needs. A file here named fuzz_*.c defines the first two functions. */
#ifndef ODOH_FUZZ_FUZZ_H
#define ODOH_FUZZ_FUZZ_H

#include "codec/wire.h"

/* Runs once: prepares what the target needs, and gives fuzz_seed some valid inputs. */
void fuzz_start(void);

void fuzz_one(odoh_bytes input);

void fuzz_seed(odoh_bytes input);

/* For a target whose first byte chooses what is done with the rest. */
void fuzz_seed_with(size_t choice, odoh_bytes rest);

/* An invariant. */
#define REQUIRE(condition) ((condition) ? (void)0 : fuzz_fail(__FILE__, __LINE__, #condition))

_Noreturn void fuzz_fail(const char *file, int line, const char *condition);

/* Heap blocks of an exact size, so that ASan sees an overrun. They last for one input. */
wire_writer fuzz_writer(size_t capacity);
uint8_t *fuzz_copy(odoh_bytes bytes);
char *fuzz_text(odoh_bytes bytes); /* with a terminator */

/* A file in memory. Zero it before its first use. */
typedef struct {
    int descriptor;
    char path[32];
} fuzz_file;

/* Makes `content` all that the file holds, and returns its path. */
const char *fuzz_file_with(fuzz_file *file, odoh_bytes content);

/* Whether `part` is a slice of `whole`, or empty. */
bool fuzz_within(odoh_bytes part, odoh_bytes whole);

/* Whether `text` is all printable ASCII. */
bool fuzz_printable(odoh_bytes text);

#endif
