#include "base/text_file.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <unistd.h>

/* Without a mark, the first character is taken to be ASCII, and its zero bytes give it away. */
static const char *wide_encoding(odoh_bytes raw)
{
    wire_reader reader = wire_reader_of(raw);
    uint16_t first = wire_read_u16(&reader);
    bool too_short = reader.failed;
    bool zeros_follow = wire_read_u16(&reader) == 0 && !reader.failed;

    if (too_short) {
        return NULL;
    }
    if (first == 0) {
        return "UTF-32BE";
    }
    if (first == 0xfffe || (first & 0xff) == 0) {
        return zeros_follow ? "UTF-32LE" : "UTF-16LE";
    }
    return first == 0xfeff || first >> 8 == 0 ? "UTF-16BE" : NULL;
}

static bool convert(wire_writer *output, odoh_bytes raw, const char *encoding)
{
    iconv_t converter = iconv_open("UTF-8", encoding);

    if ((intptr_t)converter == -1) {
        return false;
    }
    char *from = (char *)raw.data;
    char *to = (char *)output->data;
    size_t room = output->capacity;
    bool converted = iconv(converter, &from, &raw.length, &to, &room) != (size_t)-1;

    output->length = output->capacity - room;
    iconv_close(converter);
    return converted;
}

bool text_file_decode(wire_writer *text, odoh_bytes raw, const char *name, failure *why)
{
    const char *encoding = wide_encoding(raw);
    wire_writer converted = memory_writer(encoding ? 2 * raw.length : 0);
    bool decoded = !encoding || convert(&converted, raw, encoding);
    wire_reader reader = wire_reader_of(encoding ? wire_written(&converted) : raw);

    *text = (wire_writer){0};
    if (decoded) {
        wire_accept(&reader, "\xef\xbb\xbf");
        memory_writer_append(text, wire_read_rest(&reader));
    }
    memory_writer_free(&converted);
    return decoded || fail(why,
                           "%s: begins like %s text but cannot be read as that; save it as "
                           "UTF-8",
                           name, encoding);
}

bool text_file_read_descriptor(wire_writer *text, int descriptor, const char *name, failure *why)
{
    wire_writer raw = {0};
    ssize_t count;
    bool done = false;

    do {
        memory_writer_grow(&raw, 2048);
        count = read(descriptor, raw.data + raw.length, raw.capacity - raw.length);
        raw.length += count > 0 ? (size_t)count : 0;
    } while ((count > 0 || (count < 0 && errno == EINTR)) && raw.length <= TEXT_FILE_MAX);

    if (count < 0) {
        failure_set(why, "%s: cannot read: %s", name, strerror(errno));
    } else if (count > 0) {
        failure_set(why, "%s: larger than the limit of %d MiB", name, TEXT_FILE_MAX >> 20);
    } else {
        done = text_file_decode(text, wire_written(&raw), name, why);
    }
    memory_writer_free(&raw);
    return done;
}

bool text_file_read(wire_writer *text, const char *path, failure *why)
{
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);

    if (descriptor < 0) {
        return fail(why, "%s: cannot open: %s", path, strerror(errno));
    }
    bool done = text_file_read_descriptor(text, descriptor, path, why);

    close(descriptor);
    return done;
}
