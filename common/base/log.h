/* One line for each event, on standard error. Nothing that a client sent may be an argument. */
#ifndef ODOH_BASE_LOG_H
#define ODOH_BASE_LOG_H

typedef enum {
    LOG_LEVEL_ERROR,
    LOG_LEVEL_WARNING,
    LOG_LEVEL_INFO,
    LOG_LEVEL_DEBUG,
} log_level;

extern const char *const log_level_names[4];

void log_set_level(log_level level);

__attribute__((format(printf, 2, 3))) void log_line(log_level level, const char *format, ...);

/* For events that traffic can cause. Each format gets a few lines in a window of time, and the
 * next line that it gets says how many were left out. */
__attribute__((format(printf, 2, 3))) void log_limited(log_level level, const char *format, ...);

#endif
