#include "client/fault.h"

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

phrase phrase_of(const char *format, ...)
{
    phrase raw;
    va_list values;

    va_start(values, format);
    vsnprintf(raw.text, sizeof raw.text, format, values);
    va_end(values);
    return phrase_of_bytes(odoh_text(raw.text));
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
