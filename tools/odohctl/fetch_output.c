#include "fetch_output.h"

#include "client/blame.h"
#include "codec/text.h"

#include <errno.h>
#include <unistd.h>

enum {
    MAX_PROBLEM = 4096
};

static bool cannot_write(const fetch_output *output, fault *problem)
{
    return blame(problem, "client", CAUSE_OTHER, "cannot write %s: %s",
                 output->path ? output->path : "the output", strerror(errno));
}

/* A terminal would obey control characters: those of ASCII, and U+0080 to U+009F. */
static void print_for_terminal(fetch_output *output, odoh_bytes text)
{
    for (wire_reader reader = wire_reader_of(text); wire_remaining(&reader) > 0;) {
        uint8_t byte = wire_read_u8(&reader);
        bool is_control = (byte < ' ' && byte != '\n' && byte != '\t') || byte == 0x7f ||
                          (output->last_byte == 0xc2 && byte >= 0x80 && byte <= 0x9f);

        if (byte != '\r') {
            fprintf(output->file, is_control ? "\\x%02x" : "%c", byte);
            output->last_byte = byte;
        }
    }
}

static bool print(fetch_output *output, odoh_bytes text, fault *problem)
{
    if (output->is_terminal) {
        print_for_terminal(output, text);
    } else if (text.length > 0) {
        fwrite(text.data, 1, text.length, output->file);
    }
    return (fflush(output->file) == 0 && !ferror(output->file)) || cannot_write(output, problem);
}

/* The file is opened only now, so that a request that fails leaves it as it was. */
static bool release(fetch_output *output, fault *problem)
{
    output->is_held = false;
    if (output->fails_on_error && output->status >= 400) {
        return blame(problem, "origin", CAUSE_INNER_REQUEST, "the response is HTTP %d",
                     output->status);
    }
    output->file = output->path ? fopen(output->path, "wbe") : stdout;
    if (!output->file) {
        return cannot_write(output, problem);
    }
    output->is_terminal = isatty(fileno(output->file));
    return print(output, wire_written(&output->head), problem) &&
           print(output, wire_written(&output->content), problem);
}

static void append_head(wire_writer *text, const odoh_http *head)
{
    memory_writer_append(text, odoh_text(phrase_of("HTTP %d", head->status).text));
    memory_writer_append(text, odoh_text("\r\n"));
    for (const odoh_field *field = head->fields; field < head->fields + head->field_count;
         field++) {
        const char *const words[] = {field->name, ": ", field->value, "\r\n"};

        for (size_t i = 0; i < ODOH_COUNT(words); i++) {
            memory_writer_append(text, odoh_text(words[i]));
        }
    }
    memory_writer_append(text, odoh_text("\r\n"));
}

static bool take_head(fetch_output *output, const odoh_http *head, fault *problem)
{
    const char *date = odoh_http_field(head, "date");

    output->status = head->status;
    output->date = phrase_of_bytes(odoh_text(date));
    output->is_held = output->may_retry && date && head->status / 100 == 4 &&
                      text_is_media_type(odoh_text(odoh_http_field(head, "content-type")),
                                         "application/problem+json");
    memory_writer_free(&output->head);
    memory_writer_free(&output->content);
    if (output->shows_head) {
        append_head(&output->head, head);
    }
    return output->is_held || release(output, problem);
}

static bool take_content(fetch_output *output, odoh_data data, fault *problem)
{
    odoh_bytes content = odoh_bytes_of(data.data, data.length);

    if (output->is_held && output->content.length + content.length <= MAX_PROBLEM) {
        memory_writer_append(&output->content, content);
        return true;
    }
    return (!output->is_held || release(output, problem)) && print(output, content, problem);
}

static bool take_end(fetch_output *output, fault *problem)
{
    if (output->is_held && blame_is_problem(wire_written(&output->content), "date")) {
        output->wanted_date = output->date;
        return true;
    }
    return !output->is_held || release(output, problem);
}

bool fetch_output_part(fetch_output *output, odoh_part part, const odoh_http *message,
                       fault *problem)
{
    switch (part) {
    case ODOH_PART_HEAD:
        return take_head(output, message, problem) &&
               take_content(output, message->content, problem);
    case ODOH_PART_CONTENT:
        return take_content(output, message->content, problem);
    case ODOH_PART_END:
        return take_end(output, problem);
    default:
        return true;
    }
}

bool fetch_output_close(fetch_output *output, fault *problem)
{
    memory_writer_free(&output->head);
    memory_writer_free(&output->content);
    return !output->file || output->file == stdout || fclose(output->file) == 0 ||
           cannot_write(output, problem);
}
