#include "base/log.h"

#include "base/failure.h"

#include <errno.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <uv.h>

enum {
    WINDOW_SECONDS = 10,
    LINES_PER_WINDOW = 5,
    MAX_FORMATS = 32,
};

typedef struct {
    const char *format;
    uint64_t window_start;
    unsigned written;
    unsigned long left_out;
} allowance;

const char *const log_level_names[4] = {"error", "warning", "info", "debug"};

static _Atomic log_level threshold = LOG_LEVEL_INFO;

void log_set_level(log_level level)
{
    threshold = level;
}

__attribute__((format(printf, 3, 0))) static void
write_line(log_level level, unsigned long left_out, const char *format, va_list arguments)
{
    failure line;
    char note[64] = "";

    vsnprintf(line.text, sizeof line.text, format, arguments);
    failure_set(&line, "%s", line.text); /* escapes what is not printable */
    if (left_out > 0) {
        snprintf(note, sizeof note, " (%lu lines like this were left out)", left_out);
    }
    fprintf(stderr, "%s: %s: %s%s\n", program_invocation_short_name, log_level_names[level],
            line.text, note);
}

void log_line(log_level level, const char *format, ...)
{
    va_list arguments;

    if (level <= threshold) {
        va_start(arguments, format);
        write_line(level, 0, format, arguments);
        va_end(arguments);
    }
}

static bool take_allowance(const char *format, unsigned long *left_out)
{
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static allowance table[MAX_FORMATS];
    uint64_t now = uv_hrtime() / 1000000000;
    allowance *entry = table;

    pthread_mutex_lock(&lock);
    while (entry->format && entry->format != format && entry < table + MAX_FORMATS - 1) {
        entry++;
    }
    if (!entry->format || now >= entry->window_start + WINDOW_SECONDS) {
        *entry = (allowance){.format = format, .window_start = now, .left_out = entry->left_out};
    }
    bool allowed = entry->written < LINES_PER_WINDOW;

    *left_out = entry->left_out;
    entry->written += allowed;
    entry->left_out = allowed ? 0 : entry->left_out + 1;
    pthread_mutex_unlock(&lock);
    return allowed;
}

void log_limited(log_level level, const char *format, ...)
{
    unsigned long left_out;
    va_list arguments;

    if (level <= threshold && take_allowance(format, &left_out)) {
        va_start(arguments, format);
        write_line(level, left_out, format, arguments);
        va_end(arguments);
    }
}
