/* Plain CGI (RFC 3875): one request, on the same event loop and handler as any other. */
#include "base/log.h"
#include "codec/text.h"
#include "server/admission.h"
#include "server/cgi_stream.h"
#include "server/modes.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <unistd.h>

#define UNDECLARED SIZE_MAX

enum {
    READ_SIZE = 16 << 10,
    MAX_DISCARDED = 4 << 20,
    DISCARD_MS = 1000,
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

/* Apache declares no length for a body that came in chunks, and closes the input after it. */
static size_t expected_length(void)
{
    wire_reader declared = wire_reader_of(odoh_text(getenv("CONTENT_LENGTH")));

    if (wire_remaining(&declared) == 0) {
        return odoh_equal(odoh_text(getenv("REQUEST_METHOD")), odoh_text("POST")) ? UNDECLARED : 0;
    }
    return (size_t)wire_read_decimal(&declared, SIZE_MAX / 2);
}

/* Under mod_cgid the input is a socket. Leaving it unread would reset it, and lose the reply. */
static void discard_input(size_t length)
{
    wire_writer rest = {0};

    fflush(stdout);
    read_body(&rest, length < MAX_DISCARDED ? length : MAX_DISCARDED, DISCARD_MS);
    memory_writer_free(&rest);
}

static void serve(service *opened, uv_loop_t *loop)
{
    request current = {.variables = environ, .deliver = deliver};
    size_t limit = opened->max_body_bytes;
    size_t expected = expected_length();
    bool too_large = expected != UNDECLARED && expected > limit;
    service_instance *instance = instance_open(opened, loop);
    wire_writer body = {0};

    if (!too_large) {
        read_body(&body, expected == UNDECLARED ? limit + 1 : expected,
                  opened->settings.server.io_timeout_ms);
        too_large = body.length > limit;
    }
    current.body = wire_written(&body);
    current.unread = too_large ? &refusal_too_large : NULL;
    request_start(&current, instance);
    instance_release(instance);
    uv_run(loop, UV_RUN_DEFAULT);
    discard_input(too_large ? expected - body.length : 0);
    memory_writer_free(&body);
}

static bool is_stream(const handler *program)
{
    return program->stream_type &&
           odoh_equal(odoh_text(getenv("REQUEST_METHOD")), odoh_text("POST")) &&
           text_is_media_type(odoh_text(getenv("CONTENT_TYPE")), program->stream_type);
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
        discard_input(expected_length());
        return EXIT_FAILURE;
    }
    log_set_level(opened->settings.server.log_level);
    if (is_stream(program)) {
        discard_input(cgi_stream_serve(opened, &loop) ? 0 : MAX_DISCARDED);
    } else {
        serve(opened, &loop);
    }
    uv_loop_close(&loop);
    return EXIT_SUCCESS;
}
