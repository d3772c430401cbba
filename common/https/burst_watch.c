#include "https/burst_watch.h"

#include "base/memory.h"

enum {
    TICK_MS = 6000, /* longer than a spare connection stays open */
    SMALLEST_BURST = 16,
};

struct burst_watch {
    uv_timer_t tick; /* runs while high_water is not 0 */
    void (*over)(void *context);
    void *context;
    size_t calls;
    size_t peak, high_water; /* of calls: since the last tick, and since the last burst */
};

burst_watch *burst_watch_open(uv_loop_t *loop, void (*over)(void *context), void *context)
{
    burst_watch *watch = memory_new(1, sizeof *watch);

    watch->over = over;
    watch->context = context;
    uv_timer_init(loop, &watch->tick);
    watch->tick.data = watch;
    return watch;
}

static void on_closed(uv_handle_t *tick)
{
    free(tick->data);
}

void burst_watch_close(burst_watch *watch)
{
    uv_close((uv_handle_t *)&watch->tick, on_closed);
}

static void on_tick(uv_timer_t *tick)
{
    burst_watch *watch = tick->data;

    if (watch->peak == 0 || watch->high_water >= 2 * watch->peak + SMALLEST_BURST) {
        watch->over(watch->context);
        watch->high_water = watch->peak;
    }
    if (watch->high_water == 0) {
        uv_timer_stop(tick);
    }
    watch->peak = watch->calls;
}

void burst_watch_enter(burst_watch *watch)
{
    if (watch->high_water == 0) {
        uv_timer_start(&watch->tick, on_tick, TICK_MS, TICK_MS);
    }
    watch->calls++;
    watch->peak = watch->calls > watch->peak ? watch->calls : watch->peak;
    watch->high_water = watch->calls > watch->high_water ? watch->calls : watch->high_water;
}

void burst_watch_leave(burst_watch *watch)
{
    watch->calls--;
}
