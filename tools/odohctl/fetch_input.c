#include "fetch_input.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    GATHER_STEP = 64 << 10
};

bool fetch_input_open(fetch_input *input, const char *argument, failure *why)
{
    struct stat file;

    if (!argument || *argument != '@') {
        odoh_bytes text = odoh_text(argument);

        *input = (fetch_input){
            .descriptor = -1, .held = text, .has_length = true, .length = text.length};
        return true;
    }
    bool is_standard = strcmp(argument, "@-") == 0;

    *input = (fetch_input){.name = is_standard ? "standard input" : argument + 1};
    input->descriptor = is_standard ? dup(STDIN_FILENO) : open(input->name, O_RDONLY | O_CLOEXEC);
    if (input->descriptor < 0 || fstat(input->descriptor, &file) != 0) {
        return fail(why, "%s: %s", input->name, strerror(errno));
    }
    /* Files under /proc claim to be empty, so only a size above 0 is believed. */
    input->start = lseek(input->descriptor, 0, SEEK_CUR);
    input->has_length = S_ISREG(file.st_mode) && input->start >= 0 && file.st_size > input->start;
    input->length = input->has_length ? (uint64_t)(file.st_size - input->start) : 0;
    return !S_ISDIR(file.st_mode) || fail(why, "%s: %s", input->name, strerror(EISDIR));
}

void fetch_input_close(fetch_input *input)
{
    if (input->descriptor >= 0) {
        close(input->descriptor);
    }
    input->descriptor = -1;
    memory_writer_free(&input->gathered);
}

bool fetch_input_read(fetch_input *input, wire_writer *piece, failure *why)
{
    size_t wanted = piece->capacity - piece->length;
    ssize_t count;

    if (input->has_length && input->length - input->taken < wanted) {
        wanted = (size_t)(input->length - input->taken);
    }
    if (input->descriptor < 0) {
        wire_reader rest = wire_reader_of(input->held);

        wire_read_bytes(&rest, input->taken);
        wire_write_bytes(piece, wire_read_bytes(&rest, wanted));
        input->taken += wanted;
        return true;
    }
    do {
        count = input->has_length ? pread(input->descriptor, piece->data + piece->length, wanted,
                                          input->start + (off_t)input->taken)
                                  : read(input->descriptor, piece->data + piece->length, wanted);
    } while (count < 0 && errno == EINTR);
    if (count < 0) {
        return fail(why, "%s: %s", input->name, strerror(errno));
    }
    piece->length += (size_t)count;
    input->taken += (size_t)count;
    return !input->has_length || (size_t)count == wanted ||
           fail(why, "%s became shorter while it was being sent", input->name);
}

bool fetch_input_gather(fetch_input *input, failure *why)
{
    wire_writer *all = &input->gathered;
    size_t before;

    if (input->descriptor < 0) {
        return true;
    }
    do {
        before = all->length;
        if (input->length > FETCH_MAX_WHOLE || before > FETCH_MAX_WHOLE) {
            return fail(why, "%s is over %d MiB: send it with --chunked", input->name,
                        FETCH_MAX_WHOLE >> 20);
        }
        memory_writer_grow(all, GATHER_STEP);
        if (!fetch_input_read(input, all, why)) {
            return false;
        }
    } while (all->length > before);
    close(input->descriptor);
    *input = (fetch_input){.descriptor = -1,
                           .held = wire_written(all),
                           .gathered = *all,
                           .has_length = true,
                           .length = all->length};
    return true;
}
