#include "server/outbox.h"

#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

bool outbox_send(outbox *box, int descriptor)
{
    for (size_t length; (length = outbox_waiting(box)) > 0;) {
        const uint8_t *next = box->bytes.data + box->sent;
        ssize_t count = send(descriptor, next, length, MSG_NOSIGNAL | MSG_DONTWAIT);

        if (count < 0 && errno == ENOTSOCK) {
            count = write(descriptor, next, length);
        }
        if (count >= 0) {
            box->sent += (size_t)count;
        } else if (errno != EINTR) {
            return errno == EAGAIN;
        }
    }
    outbox_free(box);
    return true;
}

void outbox_free(outbox *box)
{
    if (box->bytes.data) {
        memory_writer_free(&box->bytes);
        box->sent = 0;
    }
}
