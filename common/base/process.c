#include "base/process.h"

#include "base/log.h"
#include "codec/wire.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

/* Otherwise a socket would take the number, and get the log; and libuv aborts when it closes a
 * descriptor below 3. open gives the lowest free number. A chroot may have no /dev/null. */
void process_fill_standard_descriptors(void)
{
    for (int descriptor = STDIN_FILENO; descriptor <= STDERR_FILENO; descriptor++) {
        if (fcntl(descriptor, F_GETFD) < 0 && open("/dev/null", O_RDWR) < 0 &&
            open("/", O_PATH) < 0) {
            _exit(EXIT_FAILURE);
        }
    }
}

/* Memory holds keys and queries, or clients' addresses. The limit alone does not stop a dump that
 * is piped to a program. */
static void forbid_core_dumps(void)
{
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    prctl(PR_SET_DUMPABLE, 0);
}

void process_prepare(void)
{
    process_fill_standard_descriptors();
    forbid_core_dumps();
    signal(SIGPIPE, SIG_IGN);
}

static sigset_t orders(void)
{
    static const int numbers[] = {SIGHUP, SIGINT, SIGTERM, SIGUSR1};
    sigset_t signals;

    sigemptyset(&signals);
    for (size_t i = 0; i < ODOH_COUNT(numbers); i++) {
        sigaddset(&signals, numbers[i]);
    }
    return signals;
}

void process_hold_signals(void)
{
    sigset_t signals = orders();

    pthread_sigmask(SIG_BLOCK, &signals, NULL);
}

process_order process_next_order(unsigned milliseconds)
{
    sigset_t signals = orders();
    struct timespec patience = {.tv_sec = milliseconds / 1000,
                                .tv_nsec = (long)(milliseconds % 1000) * 1000000};
    int number = sigtimedwait(&signals, NULL, &patience);

    return number <= 0 ? PROCESS_CARRY_ON : number == SIGHUP ? PROCESS_RELOAD : PROCESS_STOP;
}

int process_order_descriptor(void)
{
    sigset_t signals = orders();

    return signalfd(-1, &signals, SFD_NONBLOCK | SFD_CLOEXEC);
}

/* One datagram to $NOTIFY_SOCKET, where a leading @ stands for the abstract namespace. */
void process_notify(const char *state)
{
    wire_reader name = wire_reader_of(odoh_text(getenv("NOTIFY_SOCKET")));
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    wire_writer path = wire_writer_of(address.sun_path, sizeof address.sun_path);

    if (wire_remaining(&name) == 0) {
        return;
    }
    wire_write_zeros(&path, wire_accept(&name, "@") ? 1 : 0);
    wire_write_bytes(&path, wire_read_rest(&name));
    socklen_t length = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + path.length);
    int sender = path.failed ? -1 : socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);

    if (sender < 0 ||
        sendto(sender, state, strlen(state), 0, (struct sockaddr *)&address, length) < 0) {
        log_line(LOG_LEVEL_WARNING, "cannot send %s to NOTIFY_SOCKET: %s", state,
                 strerror(path.failed ? ENAMETOOLONG : errno));
    }
    if (sender >= 0) {
        close(sender);
    }
}
