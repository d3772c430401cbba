/* What a unit test needs. A file named test_*.c in a folder here is built and run with no more ado.
 *
 * The helpers give each value a heap block of its exact size, so that ASan sees a read or write one
 * byte past it. The blocks last until the program ends. */
#ifndef ODOH_UNIT_UNIT_H
#define ODOH_UNIT_UNIT_H

#include "codec/wire.h"
#include "crypto/hpke.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include <cmocka.h>

#undef fail /* cmocka's, which config/failure.h has another use for */

/* Defines a test. test_unit.py looks for this at the start of a line. */
#define TEST(name)                                                 \
    static void name(void);                                        \
    __attribute__((constructor)) static void register_##name(void) \
    {                                                              \
        unit_register(__FILE__, #name, name);                      \
    }                                                              \
    static void name(void)

void unit_register(const char *file, const char *name, void (*run)(void));

/* For a check in a loop, where the line alone does not say which case failed. */
#define assert_that(condition, ...) \
    ((condition) ? (void)0 : unit_fail(__FILE__, __LINE__, __VA_ARGS__))

#define assert_ok(status) assert_int_equal(status, ODOH_OK)
#define assert_bytes(actual, expected) unit_assert_bytes(__FILE__, __LINE__, actual, expected)
#define assert_text(actual, expected) assert_bytes(actual, odoh_text(expected))
#define assert_contains(text, part) \
    assert_that(strstr(text, part), "\"%s\" is not in \"%s\"", part, text)

__attribute__((format(printf, 3, 4))) _Noreturn void unit_fail(const char *file, int line,
                                                               const char *format, ...);
void unit_assert_bytes(const char *file, int line, odoh_bytes actual, odoh_bytes expected);
_Noreturn void unit_skip(void);

/* A string literal that may hold zero bytes. */
#define LITERAL(text) odoh_bytes_of(text, sizeof(text) - 1)

/* Exempts a block from the leak check. */
void *unit_keep(void *block);

uint8_t *unit_copy(odoh_bytes bytes);
wire_writer unit_writer(size_t capacity);
odoh_bytes unit_prefix(odoh_bytes bytes, size_t length);
odoh_bytes unit_join(odoh_bytes first, odoh_bytes second);
odoh_bytes unit_flip_bit(odoh_bytes bytes, size_t bit);
odoh_bytes unit_hex(const char *digits); /* spaces are ignored */
__attribute__((format(printf, 1, 2))) const char *unit_format(const char *format, ...);

/* Gives the path of a file with these contents, which is gone when the program ends. */
const char *unit_file(odoh_bytes contents);

/* Seeded alike in every run, so that a failure repeats. */
uint64_t unit_random(uint64_t below);
odoh_bytes unit_random_bytes(size_t length);
hpke_key_pair unit_key_pair(const hpke_kem *kem);

/* Every KEM with every KDF and AEAD. Suite 0 is the default. */
enum {
    UNIT_SUITES = 4 * 3 * 3
};

hpke_suite unit_suite(size_t index);

#endif
