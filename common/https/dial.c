#include "https/dial.h"

#include "base/memory.h"

#include <errno.h>
#include <unistd.h>

enum {
    STAGGER_MS = 200
};

typedef struct {
    uv_poll_t poll;
    dial *owner;
    size_t index;
    int descriptor;
} attempt;

struct dial {
    uv_timer_t stagger;
    dial_callback *done;
    void *context;
    socket_address addresses[NAME_MAX_ADDRESSES];
    attempt *attempts[NAME_MAX_ADDRESSES];
    size_t count, begun, running;
    int error;
};

static void free_data(uv_handle_t *handle)
{
    free(handle->data);
}

/* Gives its descriptor, still open. */
static int end_attempt(attempt *ended)
{
    ended->owner->attempts[ended->index] = NULL;
    ended->owner->running--;
    uv_close((uv_handle_t *)&ended->poll, free_data);
    return ended->descriptor;
}

void dial_cancel(dial *self)
{
    for (size_t i = 0; i < self->begun; i++) {
        if (self->attempts[i]) {
            close(end_attempt(self->attempts[i]));
        }
    }
    uv_close((uv_handle_t *)&self->stagger, free_data);
}

/* A refusal says more than that this machine has no route for the other family. */
static void note_error(dial *self, int error)
{
    self->error = self->error == ECONNREFUSED ? self->error : error;
}

static void on_stagger(uv_timer_t *stagger);

static void on_writable(uv_poll_t *poll, int status, int events)
{
    attempt *ended = poll->data;
    dial *self = ended->owner;
    int descriptor = end_attempt(ended);
    int error = 0;

    (void)events;
    getsockopt(descriptor, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error});
    if (error || status < 0) {
        close(descriptor);
        note_error(self, error ? error : ECONNRESET);
        on_stagger(&self->stagger);
    } else {
        dial_cancel(self);
        self->done(self->context, descriptor, &self->addresses[ended->index], 0);
    }
}

static bool begin_attempt(dial *self, size_t index)
{
    const socket_address *address = &self->addresses[index];
    attempt *begun = memory_new(1, sizeof *begun);
    int descriptor = socket(address->any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

    *begun = (attempt){.owner = self, .index = index, .descriptor = descriptor};
    if (descriptor < 0 ||
        (connect(descriptor, &address->any, address->length) != 0 && errno != EINPROGRESS) ||
        uv_poll_init(self->stagger.loop, &begun->poll, descriptor) != 0) {
        note_error(self, errno);
        if (descriptor >= 0) {
            close(descriptor);
        }
        free(begun);
        return false;
    }
    begun->poll.data = begun;
    uv_poll_start(&begun->poll, UV_WRITABLE, on_writable);
    self->attempts[index] = begun;
    self->running++;
    return true;
}

static void on_stagger(uv_timer_t *stagger)
{
    dial *self = stagger->data;

    while (self->begun < self->count) {
        if (begin_attempt(self, self->begun++)) {
            uv_timer_start(stagger, on_stagger, STAGGER_MS, 0);
            return;
        }
    }
    if (self->running == 0) {
        dial_cancel(self);
        self->done(self->context, -1, NULL, self->error);
    }
}

dial *dial_start(uv_loop_t *loop, const socket_address *addresses, size_t count,
                 dial_callback *done, void *context)
{
    dial *self = memory_new(1, sizeof *self);

    self->done = done;
    self->context = context;
    for (; self->count < count && self->count < NAME_MAX_ADDRESSES; self->count++) {
        self->addresses[self->count] = addresses[self->count];
    }
    uv_timer_init(loop, &self->stagger);
    self->stagger.data = self;
    uv_timer_start(&self->stagger, on_stagger, 0, 0);
    return self;
}
