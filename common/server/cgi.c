/* Plain CGI (RFC 3875): one request, on the same event loop and handler as any other. */
#include "server/log.h"
#include "server/modes.h"
#include "server/request.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <unistd.h>

enum {
    READ_SIZE = 16 << 10
};

static void deliver(request *current, odoh_bytes head, odoh_bytes body)
{
    (void)current;
    fwrite(head.data, 1, head.length, stdout);
    if (body.length > 0) {
        fwrite(body.data, 1, body.length, stdout);
    }
    fflush(stdout);
}

/* Stops at `wanted` bytes, the end of the input or the deadline. A short body is then refused for
 * not having its declared length, or for what it lacks. */
static void read_body(wire_writer *body, size_t wanted, uint32_t timeout_ms)
{
    uint64_t deadline = uv_hrtime() / 1000000 + timeout_ms;

    for (uint64_t now; body->length < wanted && (now = uv_hrtime() / 1000000) < deadline;) {
        size_t size = wanted - body->length < READ_SIZE ? wanted - body->length : READ_SIZE;

        if (poll(&(struct pollfd){STDIN_FILENO, POLLIN, 0}, 1, (int)(deadline - now)) <= 0) {
            continue;
        }
        memory_writer_grow(body, size);
        ssize_t count = read(STDIN_FILENO, body->data + body->length, size);

        if (count == 0 || (count < 0 && errno != EINTR && errno != EAGAIN)) {
            return;
        }
        body->length += count > 0 ? (size_t)count : 0;
    }
}

static void serve(service *opened, uv_loop_t *loop)
{
    request current = {.variables = environ, .deliver = deliver};
    wire_reader declared = wire_reader_of(request_variable(&current, "CONTENT_LENGTH"));
    bool undeclared = wire_remaining(&declared) == 0 &&
                      odoh_equal(request_variable(&current, "REQUEST_METHOD"), odoh_text("POST"));
    uint64_t length = wire_read_decimal(&declared, INT64_MAX);
    service_instance *instance = instance_open(opened, loop);
    wire_writer body = {0};

    if (length <= opened->max_body_bytes) {
        read_body(&body, undeclared ? opened->max_body_bytes + 1 : (size_t)length,
                  opened->settings.server.io_timeout_ms);
    }
    current.body = wire_written(&body);
    if (length > opened->max_body_bytes || body.length > opened->max_body_bytes) {
        current.unread = &refusal_too_large;
    }
    request_start(&current, instance);
    instance_release(instance);
    uv_run(loop, UV_RUN_DEFAULT);
    memory_writer_free(&body);
}

int cgi_serve(const handler *program)
{
    static const char apology[] = "this server cannot start; its error log says why\n";
    failure why = {"cannot start the event loop"};
    service *opened = service_open(program, NULL, true, &why);
    uv_loop_t loop;

    if (!opened || uv_loop_init(&loop) != 0) {
        log_line(LOG_LEVEL_ERROR, "%s", why.text);
        printf("Status: 500 Internal Server Error\r\nContent-Length: %zu\r\n"
               "Content-Type: text/plain; charset=utf-8\r\nCache-Control: no-store\r\n\r\n%s",
               sizeof apology - 1, apology);
        return EXIT_FAILURE;
    }
    log_set_level(opened->settings.server.log_level);
    serve(opened, &loop);
    uv_loop_close(&loop);
    return EXIT_SUCCESS;
}
