#include "server/socket_watch.h"

#include <stdlib.h>
#include <unistd.h>

void socket_watch_open(socket_watch *self, uv_loop_t *loop, int descriptor,
                       const socket_watch_events *callbacks, void *owner)
{
    *self = (socket_watch){.descriptor = descriptor, .callbacks = callbacks, .owner = owner};
    uv_timer_init(loop, &self->timer);
    self->timer.data = self;
}

static void on_timer_closed(uv_handle_t *timer)
{
    free(((socket_watch *)timer->data)->owner);
}

static void on_poll_closed(uv_handle_t *poll)
{
    socket_watch *self = poll->data;

    uv_close((uv_handle_t *)&self->timer, on_timer_closed);
}

void socket_watch_close(socket_watch *self)
{
    uv_timer_stop(&self->timer);
    if (self->poll.data) {
        uv_close((uv_handle_t *)&self->poll, on_poll_closed);
    } else {
        uv_close((uv_handle_t *)&self->timer, on_timer_closed);
    }
    close(self->descriptor);
}

static void on_ready(uv_poll_t *poll, int status, int events)
{
    socket_watch *self = poll->data;

    if (status < 0) {
        self->events = 0; /* libuv has stopped polling */
    }
    self->callbacks->ready(self->owner, status < 0, events);
}

/* Setting up a poll takes several system calls. */
bool socket_watch_for(socket_watch *self, int events)
{
    if (events == self->events) {
        return true;
    }
    if (!self->poll.data) {
        if (uv_poll_init(self->timer.loop, &self->poll, self->descriptor) != 0) {
            return false;
        }
        self->poll.data = self;
    }
    uv_poll_start(&self->poll, events, on_ready);
    self->events = events;
    return true;
}

static void on_alarm(uv_timer_t *timer)
{
    socket_watch *self = timer->data;
    uint64_t now = uv_now(timer->loop);

    if (self->has_deadline && now < self->expires) {
        socket_watch_set_deadline(self, self->expires - now);
    } else if (self->has_deadline) {
        self->callbacks->expired(self->owner);
    }
}

/* Setting the timer for each request would cost more than letting it ring early now and then. */
void socket_watch_set_deadline(socket_watch *self, uint64_t milliseconds)
{
    self->has_deadline = true;
    self->expires = uv_now(self->timer.loop) + milliseconds;
    if (!uv_is_active((uv_handle_t *)&self->timer) || self->alarm > self->expires) {
        self->alarm = self->expires;
        uv_timer_start(&self->timer, on_alarm, milliseconds, 0);
    }
}

void socket_watch_clear_deadline(socket_watch *self)
{
    self->has_deadline = false;
}
