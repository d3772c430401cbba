#include "base/failure.h"

#include "codec/text.h"

#include <stdarg.h>
#include <stdio.h>

void failure_set(failure *why, const char *format, ...)
{
    char raw[sizeof why->text];
    wire_writer text = wire_writer_of(why->text, sizeof why->text - 1);
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(raw, sizeof raw, format, arguments);
    va_end(arguments);
    text_write_printable(&text, odoh_text(raw));
    why->text[text.length] = '\0';
}
