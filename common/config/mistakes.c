/* Error messages that lead to the right line of the file. */
#include "config/reading.h"

#include "codec/text.h"

#include <stdarg.h>
#include <stdio.h>

enum {
    MAX_DEPTH = 8,
    MAX_WORD = 64,
};

static void skip_punctuation(wire_reader *reader)
{
    while (wire_peek(reader) > 0 && strchr(" \t\r\n:,", wire_peek(reader))) {
        wire_read_u8(reader);
    }
}

/* Jansson keeps no positions, but it says how much of its input one value took. */
static json_t *read_value(wire_reader *reader)
{
    wire_reader ahead = *reader;
    odoh_bytes rest = wire_read_rest(&ahead);
    json_error_t error = {0};
    json_t *value = json_loadb((const char *)rest.data, rest.length,
                               JSON_DECODE_ANY | JSON_DISABLE_EOF_CHECK, &error);

    wire_require(reader, value);
    wire_read_bytes(reader, (uint64_t)error.position);
    skip_punctuation(reader);
    return value;
}

/* Moves from the start of an object or list to that of one member's value. */
static void enter(wire_reader *reader, const config_place *step)
{
    wire_require(reader, wire_accept(reader, step->key ? "{" : "["));
    skip_punctuation(reader);
    for (size_t index = 0; wire_remaining(reader) > 0; index++) {
        json_t *key = step->key ? read_value(reader) : NULL;
        bool found = step->key ? odoh_equal(odoh_text(json_string_value(key)), odoh_text(step->key))
                               : index == step->index;

        json_decref(key);
        if (found) {
            return;
        }
        json_decref(read_value(reader));
    }
}

static size_t line_at(odoh_bytes text, size_t offset)
{
    wire_reader reader = wire_reader_of(odoh_bytes_of(text.data, offset));
    size_t line = 1;

    while (wire_remaining(&reader) > 0) {
        line += wire_read_u8(&reader) == '\n';
    }
    return line;
}

void config_describe(const config_reading *reading, const config_place *place, failure *where)
{
    const config_place *steps[MAX_DEPTH];
    size_t depth = 0;
    char buffer[400];
    wire_writer name = wire_writer_of(buffer, sizeof buffer);
    wire_reader reader = wire_reader_of(reading->text);
    size_t offset = 0;

    for (; place && depth < MAX_DEPTH; place = place->parent) {
        steps[depth++] = place;
    }
    skip_punctuation(&reader);
    while (depth-- > 0) {
        if (steps[depth]->key) {
            wire_write_text(&name, name.length ? "." : "");
            wire_write_text(&name, steps[depth]->key);
        }
        enter(&reader, steps[depth]);
        offset = reader.failed ? offset : reader.offset;
    }
    if (reading->variable) {
        failure_set(where, "%s: %.*s", reading->variable, (int)name.length, buffer);
    } else {
        failure_set(where, "%s:%zu: %.*s", reading->path, line_at(reading->text, offset),
                    (int)name.length, buffer);
    }
}

bool config_refuse(config_reading *reading, const config_place *place, const char *format, ...)
{
    char message[512];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    config_describe(reading, place, reading->why);
    return fail(reading->why, "%s: %s", reading->why->text, message);
}

bool config_refuse_syntax(config_reading *reading, const json_error_t *error)
{
    wire_reader reader = wire_reader_of(reading->text);
    odoh_bytes before = text_trim(wire_read_bytes(&reader, (uint64_t)error->position));
    wire_reader backwards = wire_reader_of(before);
    odoh_bytes earlier = text_trim(wire_read_bytes(&backwards, before.length - 1));
    int culprit = wire_peek(&backwards);
    const char *cause = error->text;
    const char *advice = "";
    size_t line = error->line > 0 ? (size_t)error->line : 1;

    if (text_trim(reading->text).length == 0) {
        cause = "the file is empty; for the defaults, write {}";
    } else if (json_error_code(error) == json_error_duplicate_key) {
        advice = "; a key is repeated, so merge the two or remove one";
    } else if (culprit == '/' || culprit == '#') {
        cause = "JSON has no comments; remove this one";
    } else if ((culprit == '}' || culprit == ']') && earlier.length > 0 &&
               earlier.data[earlier.length - 1] == ',') {
        cause = "JSON allows no trailing comma; remove it";
        line = line_at(reading->text, (size_t)(earlier.data - reading->text.data) + earlier.length);
    } else if (json_error_code(error) == json_error_invalid_utf8) {
        advice = "; save the file as UTF-8";
    } else if (json_error_code(error) == json_error_premature_end_of_input) {
        advice = "; the file is cut short, or a bracket is not closed";
    } else {
        advice = "; look for a missing comma, or for text that is not in straight double quotes";
    }
    return fail(reading->why, "%s:%zu: %s%s", reading->path, line, cause, advice);
}

size_t config_distance(const char *left, const char *right)
{
    size_t length = strnlen(right, MAX_WORD);
    size_t row[MAX_WORD + 1];

    for (size_t j = 0; j <= length; j++) {
        row[j] = j;
    }
    for (size_t i = 0; i < MAX_WORD && left[i]; i++) {
        size_t diagonal = row[0]++;

        for (size_t j = 1; j <= length; j++) {
            size_t changed = diagonal + (left[i] != right[j - 1]);
            size_t shifted = 1 + (row[j] < row[j - 1] ? row[j] : row[j - 1]);

            diagonal = row[j];
            row[j] = changed < shifted ? changed : shifted;
        }
    }
    return row[length];
}
