#include "server/cgi_stream.h"

#include "server/admission.h"
#include "server/outbox.h"
#include "server/stream.h"
#include "server/stream_channel.h"

#include <errno.h>
#include <poll.h>
#include <unistd.h>

/* A poll's `data` is NULL for a file, which is always ready and cannot be polled. */
typedef struct {
    request current; /* first, so that a request leads back to it */
    uv_poll_t reading, writing;
    outbox output;
    uint64_t unread; /* RFC 3875, section 4.2: the input need not end where the body does */
    bool gone;
} cgi_stream;

static void pump(request *current);

static void on_ready(uv_poll_t *poll, int status, int events)
{
    (void)status, (void)events;
    pump(poll->data);
}

static void watch(uv_poll_t *poll, int events)
{
    if (poll->data) {
        uv_poll_start(poll, events, on_ready);
    }
}

static void read_piece(cgi_stream *self)
{
    uint8_t piece[STREAM_MAX_PIECE];
    size_t size = self->unread < sizeof piece ? (size_t)self->unread : sizeof piece;
    ssize_t count = size > 0 ? read(STDIN_FILENO, piece, size) : 0;

    if (count > 0) {
        self->unread -= (size_t)count;
        stream_report_body(&self->current, odoh_bytes_of(piece, (size_t)count));
    } else if (count == 0) {
        self->unread = 0;
        stream_report_body_end(&self->current);
    } else {
        self->gone = errno != EAGAIN && errno != EINTR;
    }
}

/* The end of the input is no sign, since that is how a body of unknown length ends. */
static bool output_is_closed(void)
{
    return poll(&(struct pollfd){.fd = STDOUT_FILENO}, 1, 0) > 0;
}

/* The handler may end the request at any report. */
static void pump(request *current)
{
    cgi_stream *self = (cgi_stream *)current;
    size_t backlog = outbox_waiting(&self->output);

    self->gone |= !outbox_send(&self->output, STDOUT_FILENO) || output_is_closed();
    if (!self->gone) {
        size_t left = outbox_waiting(&self->output);

        stream_report_sent(current, backlog - left, left);
    }
    if (current->stream && !self->gone && stream_wants_body(current)) {
        read_piece(self);
    }
    if (!current->stream) {
        return;
    }
    bool reads = !self->gone && stream_wants_body(current);

    watch(&self->reading, reads ? UV_READABLE : 0);
    watch(&self->writing, !self->gone && outbox_waiting(&self->output) > 0 ? UV_WRITABLE : 0);
    if (self->gone) {
        stream_report_gone(current);
    } else if (reads && (!self->reading.data || self->unread == 0)) {
        stream_wake(current);
    }
}

static bool send_piece(request *current, odoh_bytes piece)
{
    cgi_stream *self = (cgi_stream *)current;

    if (!self->gone) {
        memory_writer_append(&self->output.bytes, piece);
        self->gone = !outbox_send(&self->output, STDOUT_FILENO);
    }
    return !self->gone && outbox_waiting(&self->output) == 0;
}

/* CGI has no way to say that a reply was cut. The client sees that it has no final chunk. */
static void deliver(request *current, odoh_bytes head, odoh_bytes body)
{
    cgi_stream *self = (cgi_stream *)current;

    send_piece(current, head);
    send_piece(current, body);
    stream_close(current);
    if (self->reading.data) {
        uv_close((uv_handle_t *)&self->reading, NULL);
    }
    if (self->writing.data) {
        uv_close((uv_handle_t *)&self->writing, NULL);
    }
}

bool cgi_stream_serve(service *opened, uv_loop_t *loop)
{
    static const stream_channel channel = {.send = send_piece, .pump = pump};
    cgi_stream self = {.current = {.variables = environ, .deliver = deliver}};
    struct pollfd room = {.fd = STDOUT_FILENO, .events = POLLOUT};
    int patience = (int)opened->stream_silence_ms;
    service_instance *instance = instance_open(opened, loop);

    self.reading.data = uv_poll_init(loop, &self.reading, STDIN_FILENO) == 0 ? &self : NULL;
    self.writing.data = uv_poll_init(loop, &self.writing, STDOUT_FILENO) == 0 ? &self : NULL;
    stream_open(&self.current, &channel, loop);
    self.unread = request_declared_length(&self.current);
    request_start(&self.current, instance);
    instance_release(instance);
    uv_run(loop, UV_RUN_DEFAULT);
    while (!self.gone && !self.current.is_cut && outbox_waiting(&self.output) > 0) {
        self.gone = poll(&room, 1, patience) <= 0 || !outbox_send(&self.output, STDOUT_FILENO);
    }
    outbox_free(&self.output);
    return self.unread == 0;
}
