#include "https/salvage.h"

#include "base/memory.h"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
    MAX_UNREAD = 256 << 10
};

static bool copy_unread(int from, int into)
{
    int length = 0;

    if (ioctl(from, FIONREAD, &length) != 0 || length > MAX_UNREAD) {
        return false;
    }
    size_t size = (size_t)length;
    void *unread = memory_new(1, size);

    setsockopt(into, SOL_SOCKET, SO_SNDBUF, &(int){MAX_UNREAD}, sizeof(int));
    bool copied = length == 0 || (recv(from, unread, size, MSG_PEEK) == length &&
                                  send(into, unread, size, MSG_NOSIGNAL) == length);

    free(unread);
    return copied;
}

int salvage_socket(int descriptor)
{
    int ends[2];

    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, ends) != 0) {
        return -1;
    }
    if (!copy_unread(descriptor, ends[1]) || shutdown(ends[1], SHUT_WR) != 0 ||
        dup3(ends[0], descriptor, O_CLOEXEC) < 0) {
        close(ends[1]);
        ends[1] = -1;
    }
    close(ends[0]);
    return ends[1];
}
