#include "report.h"

#include "base/memory.h"
#include "codec/text.h"

#include <stdarg.h>
#include <stdio.h>

phrase phrase_of_bytes(odoh_bytes bytes)
{
    phrase made;
    wire_writer text = wire_writer_of(made.text, sizeof made.text - 1);

    text_write_printable(&text, bytes);
    made.text[text.length] = '\0';
    return made;
}

__attribute__((format(printf, 1, 0))) static phrase formatted(const char *format, va_list values)
{
    phrase raw;

    vsnprintf(raw.text, sizeof raw.text, format, values);
    return phrase_of_bytes(odoh_text(raw.text));
}

phrase phrase_of(const char *format, ...)
{
    va_list values;

    va_start(values, format);
    phrase made = formatted(format, values);

    va_end(values);
    return made;
}

phrase phrase_of_duration(int64_t seconds)
{
    static const struct {
        int64_t seconds;
        const char *name;
    } units[] = {{86400, "days"}, {3600, "h"}, {60, "min"}, {1, "s"}};
    size_t unit = 0;

    while (unit + 1 < ODOH_COUNT(units) && seconds < 2 * units[unit].seconds) {
        unit++;
    }
    return phrase_of("%lld %s", (long long)(seconds / units[unit].seconds), units[unit].name);
}

int report_fault(const fault *problem, bool as_json)
{
    fflush(stdout);
    fprintf(stderr, "odohctl: %s: %s\n", problem->hop, problem->why.text);
    if (as_json) {
        report_json(
            json_pack("{s:{s:s,s:s}}", "error", "hop", problem->hop, "reason", problem->why.text));
    }
    return EXIT_FAILURE;
}

void report_json(json_t *value)
{
    json_dumpf(memory_checked(value), stdout,
               JSON_INDENT(2) | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(6));
    putchar('\n');
    json_decref(value);
}

const char *report_member(const json_t *object, const char *name)
{
    const char *text = json_string_value(json_object_get(object, name));

    return text ? text : "";
}

static phrase invocation = {"odohctl"};

void report_set_command(const char *name)
{
    invocation = phrase_of("odohctl %s", name);
}

void wrong_call(const char *format, ...)
{
    va_list values;

    va_start(values, format);
    fprintf(stderr, "odohctl: %s\nTry '%s --help'.\n", formatted(format, values).text,
            invocation.text);
    va_end(values);
    exit(EXIT_WRONG_CALL);
}
