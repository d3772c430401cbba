#include "https/idle_socket.h"

#include <errno.h>
#include <sys/socket.h>

enum {
    APPLICATION_DATA = 23,
    SMALLEST_FRAME_RECORD = 9 + 16, /* a frame's header and an AEAD's tag */
    MAX_UNREAD = 2048,
};

/* TLS 1.3 hides a record's type, but not that an alert is too short for a frame (RFC 8446, 5.2). */
bool idle_socket_holds_frames(odoh_bytes unread)
{
    wire_reader records = wire_reader_of(unread);

    while (wire_remaining(&records) > 0) {
        wire_require(&records, wire_read_u8(&records) == APPLICATION_DATA);
        wire_read_u16(&records);
        wire_require(&records, wire_read_vector16(&records).length >= SMALLEST_FRAME_RECORD);
    }
    return wire_finished(&records);
}

bool idle_socket_is_ending(int descriptor)
{
    uint8_t unread[MAX_UNREAD];
    ssize_t length = recv(descriptor, unread, sizeof unread, MSG_PEEK | MSG_DONTWAIT);

    if (length < 0) {
        return errno != EAGAIN;
    }
    return length == 0 || length == sizeof unread ||
           !idle_socket_holds_frames(odoh_bytes_of(unread, (size_t)length));
}
