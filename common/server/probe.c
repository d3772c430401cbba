#include "base/log.h"
#include "server/fastcgi_record.h"
#include "server/modes.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

enum {
    PATIENCE_SECONDS = 3
};

/* Sends the request and reads until the handler closes. Leaves the cause in errno if it cannot. */
static bool ask(int descriptor, const socket_address *address, wire_writer *reply)
{
    const FCGI_BeginRequestBody begin = {.roleB0 = FCGI_RESPONDER};
    const struct timeval patience = {.tv_sec = PATIENCE_SECONDS};
    wire_writer query = {0};
    ssize_t count = -1;

    fastcgi_write_record(&query, FCGI_BEGIN_REQUEST, 1, odoh_bytes_of(&begin, sizeof begin));
    fastcgi_write_record(&query, FCGI_PARAMS, 1, odoh_text("\015\005ODOH_ENDPOINTready"));
    fastcgi_write_record(&query, FCGI_PARAMS, 1, ODOH_NO_BYTES);
    fastcgi_write_record(&query, FCGI_STDIN, 1, ODOH_NO_BYTES);
    if (setsockopt(descriptor, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience) == 0 &&
        setsockopt(descriptor, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience) == 0 &&
        connect(descriptor, &address->any, address->length) == 0 &&
        send(descriptor, query.data, query.length, 0) > 0) {
        count = recv(descriptor, reply->data, reply->capacity, MSG_WAITALL);
    }
    memory_writer_free(&query);
    reply->length = count > 0 ? (size_t)count : 0;
    return count >= 0;
}

int probe_health(const socket_address *address, const char *address_text)
{
    uint8_t buffer[2048];
    wire_writer reply = wire_writer_of(buffer, sizeof buffer);
    int descriptor = socket(address->any.sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0);

    if (descriptor < 0 || !ask(descriptor, address, &reply)) {
        log_line(LOG_LEVEL_ERROR, "%s: %s", address_text,
                 errno == EAGAIN ? "no answer in time" : strerror(errno));
        return EXIT_FAILURE;
    }
    close(descriptor);
    wire_reader records = wire_reader_of(wire_written(&reply));
    wire_reader output = wire_reader_of(fastcgi_read_record(&records).content);

    if (wire_accept(&output, "Status: 200 ")) {
        puts("ok");
        return EXIT_SUCCESS;
    }
    while (wire_remaining(&output) > 0 && !wire_accept(&output, "\r\n\r\n")) {
        wire_read_u8(&output);
    }
    odoh_bytes reason = wire_read_until(&output, "\n");

    reason = reason.length > 0 ? reason : odoh_text("no FastCGI reply");
    log_line(LOG_LEVEL_ERROR, "%s is not healthy: %.*s", address_text, (int)reason.length,
             (const char *)reason.data);
    return EXIT_FAILURE;
}
