#include "failover.h"

#include "base/memory.h"
#include "messages.h"
#include "path_health.h"

enum {
    MAX_TRIES = 6,
    MAX_TRIES_ON_A_PATH = 2,
};

typedef struct errand errand;

typedef struct {
    errand *owner;
    path_use use;
    bool was_declined;
} path_try;

struct errand {
    failover_queue *queue;
    failover_callback *done; /* NULL once it has been called */
    void *context;
    list_link link;
    gate_ticket ticket;
    uv_timer_t timer;
    uint64_t deadline;
    uint64_t stalls_at;   /* the latest try; 0 if that has ended */
    uint64_t stranded_at; /* by clock_now, when it first found no path */
    size_t holds;         /* its timer, and the tries in flight */

    path_try tries[MAX_TRIES];
    size_t try_count;
    wire_writer declined; /* a SERVFAIL or REFUSED, in case no other server does better */
    dns_query query;
    odoh_bytes message;
    uint8_t buffer[MESSAGE_MAX_OUTGOING];
};

static uint64_t stall_ms(const errand *self)
{
    return ground_stall_ms(&self->queue->paths->ground);
}

static void release(errand *self)
{
    if (--self->holds == 0) {
        for (size_t i = 0; i < self->try_count; i++) {
            path_release(self->tries[i].use.path);
        }
        memory_writer_free(&self->declined);
        memory_free_secret(self);
    }
}

static void on_timer_closed(uv_handle_t *timer)
{
    release(timer->data);
}

static void stop_waiting(errand *self)
{
    if (self->link.previous || self->queue->waiting.first == &self->link) {
        list_remove(&self->queue->waiting, &self->link);
    }
}

static void finish(errand *self, const dns_reply *reply)
{
    failover_callback *done = self->done;
    dns_reply kept;

    if (!reply && self->declined.length > 0 &&
        dns_reply_parse(&kept, &self->query, 0, wire_written(&self->declined)) == DNS_REPLY_WHOLE) {
        reply = &kept;
    }
    stop_waiting(self);
    self->done = NULL;
    uv_close((uv_handle_t *)&self->timer, on_timer_closed);
    done(self->context, reply, self->try_count > 0);
    gate_leave(&self->queue->gate, &self->ticket);
}

static bool has_better_offer(const stub_path *candidate)
{
    for (const stub_path *each = candidate->preferred; each; each = each->preferred) {
        if (each->state == PATH_UP) {
            return true;
        }
    }
    return false;
}

/* Lower is better, and UINT32_MAX is of no use. Either hop of a path that has failed may be at
 * fault, so the best next one shares neither. */
static uint32_t cost_of(const errand *self, const stub_path *candidate)
{
    uint32_t shared_hops = 0;
    unsigned times = 0;

    if (!path_takes_queries(candidate)) {
        return UINT32_MAX;
    }
    for (const path_try *each = self->tries; each < self->tries + self->try_count; each++) {
        const stub_path *tried = each->use.path;

        times += tried == candidate;
        if ((tried == candidate && each->use.epoch == candidate->epoch) ||
            (each->was_declined && tried->server == candidate->server) ||
            times == MAX_TRIES_ON_A_PATH) {
            return UINT32_MAX;
        }
        shared_hops +=
            url_same_authority(&tried->way.server.authority, &candidate->way.server.authority);
        shared_hops += url_same_authority(&tried->way.forwarder.authority,
                                          &candidate->way.forwarder.authority);
    }
    return (uint32_t)candidate->state << 16 | shared_hops << 1 | has_better_offer(candidate);
}

/* At random among the best, so that no server sees a steady share of one person's questions. */
static stub_path *choose(const errand *self)
{
    stub_path *chosen = NULL;
    uint32_t least = UINT32_MAX;
    uint32_t equals = 0;

    FOR_EACH_PATH (each, &self->queue->paths->ground) {
        uint32_t cost = cost_of(self, each);

        if (cost < least) {
            least = cost;
            chosen = each;
            equals = 1;
        } else if (chosen && cost == least && clock_random(0, equals++) == 0) {
            chosen = each;
        }
    }
    return self->try_count < MAX_TRIES ? chosen : NULL;
}

/* A path that is down may have recovered since its last probe. The query waits a little for the
 * next one, which goes through the forwarder like any query. */
static bool awaits_probe(errand *self)
{
    uint64_t now = clock_now();
    bool awaits = false;

    self->stranded_at = self->stranded_at ? self->stranded_at : now;
    FOR_EACH_PATH (each, &self->queue->paths->ground) {
        if (each->state == PATH_DOWN && !each->is_retired && each->keys.has_key &&
            !each->keys.is_refused && each->probed_at < self->stranded_at) {
            health_probe_soon(each);
            awaits = true;
        }
    }
    return awaits && now < self->stranded_at + stall_ms(self);
}

static void advance(errand *self);

static void on_result(void *context, const exchange_result *result)
{
    path_try *this_try = context;
    errand *self = this_try->owner;
    dns_reply reply;
    bool is_answered = health_take_result(&this_try->use, result, &self->query, &reply);

    if (!self->done) {
        release(self);
        return;
    }
    /* Now, so that this try is not waited for. The timer holds the errand until it has closed. */
    self->holds--;
    if (is_answered && (!message_is_declined(&reply) || self->declined.length > 0)) {
        finish(self, &reply);
        return;
    }
    if (is_answered) {
        this_try->was_declined = true;
        memory_writer_append(&self->declined, result->dns);
    }
    if (this_try == &self->tries[self->try_count - 1]) {
        self->stalls_at = 0;
    }
    advance(self);
}

/* It has waited long enough for a place, or has held one for too long. */
static void on_timer(uv_timer_t *timer)
{
    errand *self = timer->data;

    gate_leave(&self->queue->gate, &self->ticket);
    advance(self);
}

static void wake_within_stall(errand *self, uint64_t now)
{
    uv_timer_start(&self->timer, on_timer, clock_least(stall_ms(self), self->deadline - now), 0);
}

static void send_on(errand *self, stub_path *chosen, uint64_t now)
{
    path_try *next = &self->tries[self->try_count++];

    next->owner = self;
    self->holds++;
    self->stalls_at = now + stall_ms(self);
    wake_within_stall(self, now);
    path_send(&next->use, chosen, self->message, (uint32_t)(self->deadline - now), on_result, next);
}

static void advance(errand *self)
{
    uint64_t now = uv_now(self->timer.loop);

    stop_waiting(self);
    if (self->stalls_at && now >= self->stalls_at) {
        self->stalls_at = 0;
        health_note_stall(&self->tries[self->try_count - 1].use);
    }
    if (now >= self->deadline) {
        finish(self, NULL);
        return;
    }
    if (self->stalls_at) {
        return;
    }
    stub_path *chosen = choose(self);
    bool has_try_in_flight = self->holds > 1;

    if (chosen) {
        send_on(self, chosen, now);
    } else if ((!self->declined.length && self->try_count < MAX_TRIES &&
                (awaits_probe(self) || paths_are_undecided(self->queue->paths))) ||
               has_try_in_flight) {
        list_add_last(&self->queue->waiting, &self->link);
        wake_within_stall(self, now);
    } else {
        finish(self, NULL);
    }
}

static void on_admitted(gate_ticket *ticket)
{
    advance(LIST_ITEM(&ticket->link, errand, ticket.link));
}

void failover_init(failover_queue *queue, path_set *paths)
{
    *queue = (failover_queue){.paths = paths, .gate.admit = on_admitted};
}

void failover_ask(failover_queue *queue, odoh_bytes key, failover_callback *done, void *context)
{
    uv_loop_t *loop = queue->paths->ground.tending.loop;
    errand *self = memory_new(1, sizeof *self);
    wire_writer output = wire_writer_of(self->buffer, sizeof self->buffer);

    self->queue = queue;
    self->done = done;
    self->context = context;
    self->holds = 1;
    self->deadline = uv_now(loop) + queue->paths->ground.settings->timeout_ms;
    self->message = message_write_outgoing(&output, key);
    uv_timer_init(loop, &self->timer);
    self->timer.data = self;
    if (dns_query_parse(&self->query, self->message) == ODOH_OK) {
        uv_timer_start(&self->timer, on_timer, clock_least(GATE_LONGEST_WAIT_MS, stall_ms(self)),
                       0);
        gate_join(&queue->gate, &self->ticket);
    } else {
        finish(self, NULL);
    }
}

/* Those that must wait on go to the back of the list. */
void failover_wake(failover_queue *queue)
{
    list_link *last = queue->waiting.last;

    for (list_link *link = NULL; last && link != last;) {
        link = queue->waiting.first;
        advance(LIST_ITEM(link, errand, link));
    }
}
