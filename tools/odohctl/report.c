#include "report.h"

#include "base/memory.h"

#include <stdarg.h>
#include <stdio.h>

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
    phrase message;
    va_list values;

    va_start(values, format);
    vsnprintf(message.text, sizeof message.text, format, values);
    va_end(values);
    fprintf(stderr, "odohctl: %s\nTry '%s --help'.\n", phrase_of("%s", message.text).text,
            invocation.text);
    exit(EXIT_WRONG_CALL);
}
