#include "unit/unit.h"

#include "base/memory.h"
#include "codec/text.h"

#include <sanitizer/lsan_interface.h>
#include <sys/mman.h>
#include <unistd.h>

void *unit_keep(void *block)
{
    __lsan_ignore_object(memory_checked(block));
    return block;
}

wire_writer unit_writer(size_t capacity)
{
    return wire_writer_of(unit_keep(memory_writer(capacity).data), capacity);
}

odoh_bytes unit_join(odoh_bytes first, odoh_bytes second)
{
    wire_writer joined = unit_writer(first.length + second.length);

    wire_write_bytes(&joined, first);
    wire_write_bytes(&joined, second);
    return wire_written(&joined);
}

uint8_t *unit_copy(odoh_bytes bytes)
{
    return (uint8_t *)unit_join(bytes, ODOH_NO_BYTES).data;
}

odoh_bytes unit_prefix(odoh_bytes bytes, size_t length)
{
    assert_true(length <= bytes.length);
    return unit_join(odoh_bytes_of(bytes.data, length), ODOH_NO_BYTES);
}

odoh_bytes unit_flip_bit(odoh_bytes bytes, size_t bit)
{
    uint8_t *copy = unit_copy(bytes);

    copy[bit / 8] ^= (uint8_t)(1 << bit % 8);
    return odoh_bytes_of(copy, bytes.length);
}

odoh_bytes unit_hex(const char *digits)
{
    wire_reader reader = wire_reader_of(odoh_text(digits));
    wire_writer bytes = unit_writer(strlen(digits) / 2);

    do {
        assert_that(text_decode_hex(&bytes, wire_read_until(&reader, " ")), "not hex: %s", digits);
    } while (wire_accept(&reader, " "));
    return unit_prefix(wire_written(&bytes), bytes.length);
}

const char *unit_format(const char *format, ...)
{
    va_list arguments;
    char *text;

    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);

    va_end(arguments);
    assert_true(length >= 0);
    return unit_keep(text);
}

const char *unit_file(odoh_bytes contents)
{
    int descriptor = memfd_create("unit", 0);

    assert_int_equal(write(descriptor, contents.data, contents.length), contents.length);
    return unit_format("/proc/self/fd/%d", descriptor);
}

static const char *printable(odoh_bytes bytes)
{
    wire_writer text = unit_writer(4 * bytes.length + 1);

    text_write_printable(&text, bytes);
    return wire_finish_text(&text);
}

void unit_assert_bytes(const char *file, int line, odoh_bytes actual, odoh_bytes expected)
{
    if (actual.length != expected.length ||
        (actual.length > 0 && memcmp(actual.data, expected.data, actual.length) != 0)) {
        unit_fail(file, line, "got %zu bytes: %.400s\nnot %zu bytes: %.400s", actual.length,
                  printable(actual), expected.length, printable(expected));
    }
}

uint64_t unit_random(uint64_t below)
{
    static unsigned short seed[3] = {9230, 9458, 9292};
    uint64_t high = (uint32_t)jrand48(seed);

    return (high << 32 | (uint32_t)jrand48(seed)) % below;
}

odoh_bytes unit_random_bytes(size_t length)
{
    wire_writer bytes = unit_writer(length);

    while (bytes.length < length) {
        wire_write_u8(&bytes, unit_random(256));
    }
    return wire_written(&bytes);
}

hpke_key_pair unit_key_pair(const hpke_kem *kem)
{
    hpke_key_pair pair;

    hpke_key_pair_derive(&pair, kem, unit_random_bytes(kem->private_length));
    return pair;
}

_Static_assert(UNIT_SUITES ==
                   ODOH_COUNT(hpke_kems) * ODOH_COUNT(hpke_kdfs) * ODOH_COUNT(hpke_aeads),
               "every suite is counted");

hpke_suite unit_suite(size_t index)
{
    return (hpke_suite){&hpke_kems[index / 9], &hpke_kdfs[index / 3 % 3], &hpke_aeads[index % 3]};
}
