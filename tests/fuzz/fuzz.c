#include "fuzz/fuzz.h"

#include "base/memory.h"

#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void *blocks[1024];
static size_t block_count;

static void free_blocks(void)
{
    while (block_count > 0) {
        free(blocks[--block_count]);
    }
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    (void)argc;
    (void)argv;
    fuzz_start();
    free_blocks();
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fuzz_one(odoh_bytes_of(data, size));
    free_blocks();
    return 0;
}

void fuzz_seed(odoh_bytes input)
{
    static unsigned count;
    const char *folder = getenv("FUZZ_SEEDS");
    char path[4096];

    if (folder) {
        snprintf(path, sizeof path, "%s/seed-%u", folder, count++);
        FILE *file = fopen(path, "wb");

        REQUIRE(file && fwrite(input.data, 1, input.length, file) == input.length);
        REQUIRE(fclose(file) == 0);
    }
}

void fuzz_seed_with(size_t choice, odoh_bytes rest)
{
    wire_writer seed = memory_writer(1 + rest.length);

    wire_write_u8(&seed, choice);
    wire_write_bytes(&seed, rest);
    fuzz_seed(wire_written(&seed));
    memory_writer_free(&seed);
}

void fuzz_fail(const char *file, int line, const char *condition)
{
    fprintf(stderr, "%s:%d: does not hold: %s\n", file, line, condition);
    abort();
}

wire_writer fuzz_writer(size_t capacity)
{
    REQUIRE(block_count < ODOH_COUNT(blocks));
    wire_writer writer = memory_writer(capacity);

    blocks[block_count++] = writer.data;
    return writer;
}

uint8_t *fuzz_copy(odoh_bytes bytes)
{
    wire_writer copy = fuzz_writer(bytes.length);

    wire_write_bytes(&copy, bytes);
    return copy.data;
}

char *fuzz_text(odoh_bytes bytes)
{
    wire_writer text = fuzz_writer(bytes.length + 1);

    wire_write_bytes(&text, bytes);
    wire_write_u8(&text, 0);
    return (char *)text.data;
}

const char *fuzz_file_with(fuzz_file *file, odoh_bytes content)
{
    if (!*file->path) {
        file->descriptor = memfd_create("fuzz", 0);
        snprintf(file->path, sizeof file->path, "/proc/self/fd/%d", file->descriptor);
    }
    REQUIRE(ftruncate(file->descriptor, 0) == 0);
    REQUIRE(pwrite(file->descriptor, content.data, content.length, 0) == (ssize_t)content.length);
    return file->path;
}

bool fuzz_within(odoh_bytes part, odoh_bytes whole)
{
    uintptr_t offset = (uintptr_t)part.data - (uintptr_t)whole.data;

    return part.length == 0 || (offset <= whole.length && part.length <= whole.length - offset);
}

bool fuzz_printable(odoh_bytes text)
{
    for (size_t i = 0; i < text.length; i++) {
        if (text.data[i] < ' ' || text.data[i] > '~') {
            return false;
        }
    }
    return true;
}
