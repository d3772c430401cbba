#include "server/listener.h"

#include "base/process.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    FIRST_ACTIVATED = 3, /* SD_LISTEN_FDS_START */
    BACKLOG = 65535,     /* the kernel lowers it to net.core.somaxconn */
};

static bool is_listening(int descriptor)
{
    int listening = 0;

    return getsockopt(descriptor, SOL_SOCKET, SO_ACCEPTCONN, &listening,
                      &(socklen_t){sizeof listening}) == 0 &&
           listening;
}

/* The listener is closed before the process ends, and descriptor 0 must not fall free then. */
static int move_from_standard_input(void)
{
    int moved = fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, FIRST_ACTIVATED);

    close(STDIN_FILENO);
    process_fill_standard_descriptors();
    return moved;
}

int listener_inherited(void)
{
    const char *owner = getenv("LISTEN_PID");
    bool activated = getenv("LISTEN_FDS") && (!owner || strtol(owner, NULL, 10) == getpid());

    if (activated && is_listening(FIRST_ACTIVATED)) {
        return FIRST_ACTIVATED;
    }
    return is_listening(STDIN_FILENO) ? move_from_standard_input() : -1;
}

/* A killed process leaves its socket's file behind. */
static void remove_if_stale(const socket_address *address)
{
    int probe = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    struct stat file;

    if (probe < 0) {
        return;
    }
    if (lstat(address->local.sun_path, &file) == 0 && S_ISSOCK(file.st_mode) &&
        connect(probe, &address->any, address->length) != 0 && errno == ECONNREFUSED) {
        listener_remove(address);
    }
    close(probe);
}

int listener_open(const socket_address *address, unsigned mode, failure *why)
{
    if (address->any.sa_family == AF_UNIX) {
        remove_if_stale(address);
    }
    int listener = socket(address->any.sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    mode_t mask = umask(~mode & 0777);

    if (listener < 0 ||
        setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) != 0 ||
        bind(listener, &address->any, address->length) != 0 || listen(listener, BACKLOG) != 0) {
        failure_set(why, "%s", strerror(errno));
        if (listener >= 0) {
            close(listener);
        }
        listener = -1;
    }
    umask(mask);
    return listener;
}

static bool could_make_file(struct sockaddr_un local, failure *why)
{
    struct stat file;

    if (lstat(local.sun_path, &file) == 0 && !S_ISSOCK(file.st_mode)) {
        return fail(why, "a file that is not a socket is in the way");
    }
    return access(dirname(local.sun_path), W_OK | X_OK) == 0 || fail(why, "%s", strerror(errno));
}

bool listener_could_open(const socket_address *address, failure *why)
{
    if (address->any.sa_family == AF_UNIX) {
        return could_make_file(address->local, why);
    }
    int trial = socket(address->any.sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    bool could =
        (trial >= 0 && (bind(trial, &address->any, address->length) == 0 || errno == EADDRINUSE)) ||
        fail(why, "%s", strerror(errno));

    if (trial >= 0) {
        close(trial);
    }
    return could;
}

void listener_remove(const socket_address *address)
{
    if (address->any.sa_family == AF_UNIX) {
        unlink(address->local.sun_path);
    }
}
