/* Preloaded, this answers adjtimex in the kernel's place. TEST_KERNEL_TIME is the Unix time of a
 * synchronised clock, "unsynchronised" for the program's own time, or "refused". */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/timex.h>
#include <time.h>

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
int adjtimex(struct timex *kernel)
{
    const char *setting = getenv("TEST_KERNEL_TIME");

    if (!setting || strcmp(setting, "refused") == 0 || kernel->modes != 0) {
        errno = EPERM;
        return -1;
    }
    if (strcmp(setting, "unsynchronised") == 0) {
        *kernel = (struct timex){.status = STA_UNSYNC, .time.tv_sec = time(NULL)};
        return TIME_ERROR;
    }
    *kernel = (struct timex){.status = STA_PLL, .time.tv_sec = strtol(setting, NULL, 10)};
    return TIME_OK;
}
