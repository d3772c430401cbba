/* A lookup asks one upstream, and at each retry one more, while it still listens to the earlier
 * ones: a resolver that is slow to answer is usually at work on a slow name. */
#include "resolver/resolver.h"

#include "base/list.h"
#include "base/log.h"
#include "resolver/dns_channel.h"

#include <errno.h>

enum {
    MAX_RETRY_MS = 1000
};

typedef struct lookup lookup;

struct resolver {
    upstream_set *upstreams;
    linked_list probes;
    dns_channel_pool pool;
};

struct lookup {
    resolver *owner;
    const dns_query *query;
    dns_channel *channels;
    upstream_mask untried;
    upstream_mask declined;  /* those that gave REFUSED, SERVFAIL or an extended rcode */
    wire_writer last_resort; /* the last such reply */
    uint16_t last_resort_id;
    uint64_t deadline;
    uv_timer_t timer;

    /* A probe has no callback. It owns a copy of the query. */
    resolver_callback *done;
    void *context;
    list_link link;
};

typedef struct {
    lookup base;
    dns_query query;
    uint8_t message[DNS_MAX_UPSTREAM_QUERY];
} probe;

static uint64_t now_of(const lookup *self)
{
    return uv_now(self->owner->pool.loop);
}

static void on_closed(uv_handle_t *timer)
{
    memory_free_secret(timer->data);
}

/* With no `reply`, the client gets the last resort, or else SERVFAIL. */
static void finish(lookup *self, const dns_reply *reply, request_outcome outcome)
{
    dns_reply kept;

    if (!reply && self->last_resort.length > 0 &&
        dns_reply_parse(&kept, self->query, self->last_resort_id,
                        wire_written(&self->last_resort)) == DNS_REPLY_WHOLE) {
        reply = &kept;
    }
    if (self->done) {
        self->done(self->context, reply, outcome);
    } else {
        list_remove(&self->owner->probes, &self->link);
    }
    for (dns_channel *channel; (channel = self->channels);) {
        self->channels = channel->next;
        dns_channel_close(channel);
    }
    memory_writer_free(&self->last_resort);
    uv_close((uv_handle_t *)&self->timer, on_closed);
}

static void drop(lookup *self, dns_channel *channel)
{
    dns_channel **link = &self->channels;

    while (*link != channel) {
        link = &(*link)->next;
    }
    *link = channel->next;
    dns_channel_close(channel);
}

static bool transmit(const lookup *self, dns_channel *channel)
{
    uint8_t buffer[DNS_MAX_UPSTREAM_QUERY];
    wire_writer message = wire_writer_of(buffer, sizeof buffer);

    dns_write_upstream_query(&message, self->query, channel->seat.id);
    bool sent = dns_channel_send(channel, wire_written(&message));

    odoh_wipe(buffer, message.length);
    return sent;
}

static bool ask(lookup *self, size_t index, bool over_tcp)
{
    upstream_set *upstreams = self->owner->upstreams;
    dns_channel *channel =
        dns_channel_open(&self->owner->pool, &upstreams->members[index].address, over_tcp, self);

    if (channel) {
        channel->upstream = index;
        channel->sent_at = now_of(self);
        if (transmit(self, channel)) {
            channel->next = self->channels;
            self->channels = channel;
            return true;
        }
    }
    if (errno == EMFILE || errno == ENFILE || errno == ENOMEM || errno == EAGAIN) {
        log_limited(LOG_LEVEL_ERROR, "cannot open a socket to the resolver: %s", strerror(errno));
    } else {
        upstream_note_failure(upstreams, index, now_of(self), strerror(errno));
    }
    if (channel) {
        dns_channel_close(channel);
    }
    return false;
}

static bool ask_another(lookup *self)
{
    while (self->untried) {
        size_t index = upstream_choose(self->owner->upstreams, self->untried);

        self->untried &= ~upstream_bit(index);
        if (ask(self, index, false)) {
            return true;
        }
    }
    return false;
}

/* After an upstream is found to be no use for this lookup. */
static void fail_over(lookup *self)
{
    if (!ask_another(self) && !self->channels) {
        finish(self, NULL, OUTCOME_UPSTREAM_ERROR);
    }
}

static bool waits_for_healthy(const lookup *self)
{
    const dns_channel *channel = self->channels;

    while (channel && self->owner->upstreams->unhealthy & upstream_bit(channel->upstream)) {
        channel = channel->next;
    }
    return channel != NULL;
}

/* SERVFAIL is the right answer for some names, so it counts against an upstream only when another
 * does better, and it is not worth waiting for one that is known to be failing. */
static void take_reply(lookup *self, dns_channel *channel, const dns_reply *reply,
                       odoh_bytes message)
{
    upstream_set *upstreams = self->owner->upstreams;
    unsigned rcode = dns_reply_rcode(reply);

    if (rcode == DNS_SERVFAIL || rcode == DNS_REFUSED || rcode >= DNS_BADVERS) {
        self->declined |= upstream_bit(channel->upstream);
        self->untried &= ~upstreams->unhealthy;
        self->last_resort_id = channel->seat.id;
        memory_writer_free(&self->last_resort);
        memory_writer_append(&self->last_resort, message);
        drop(self, channel);
        if (!ask_another(self) && (!self->channels || rcode == DNS_SERVFAIL) &&
            !waits_for_healthy(self)) {
            finish(self, NULL, OUTCOME_UPSTREAM_ERROR);
        }
        return;
    }
    for (size_t i = 0; self->declined && i < upstreams->count; i++) {
        if (self->declined & upstream_bit(i)) {
            upstream_note_failure(upstreams, i, now_of(self), "it declines what another answers");
        }
    }
    upstream_note_answer(upstreams, channel->upstream, now_of(self));
    finish(self, reply, OUTCOME_OK);
}

static void on_message(dns_channel *channel, odoh_bytes message, int error)
{
    lookup *self = channel->owner;
    size_t index = channel->upstream;
    dns_reply reply;
    dns_reply_kind kind =
        error ? DNS_REPLY_STRAY : dns_reply_parse(&reply, self->query, channel->seat.id, message);

    if (kind == DNS_REPLY_WHOLE) {
        take_reply(self, channel, &reply, message);
    } else if (channel->is_stream) {
        log_limited(LOG_LEVEL_WARNING, "a query to the resolver over TCP failed: %s",
                    error ? strerror(error) : "the reply is malformed");
        drop(self, channel);
        fail_over(self);
    } else if (error) {
        upstream_note_failure(self->owner->upstreams, index, now_of(self), strerror(error));
        drop(self, channel);
        fail_over(self);
    } else if (kind == DNS_REPLY_TRUNCATED) {
        upstream_note_answer(self->owner->upstreams, index, now_of(self));
        drop(self, channel);
        if (!ask(self, index, true)) {
            fail_over(self);
        }
    }
    /* Any other datagram may be forged, so it does not end the wait for the real one. */
}

static void on_timer(uv_timer_t *timer);

/* Three retries fit in the budget, or one for each upstream. */
static void schedule(lookup *self)
{
    const upstream_set *upstreams = self->owner->upstreams;
    uint64_t budget = upstreams->timeout_ms;
    uint64_t step = upstreams->count > 3 ? budget / (upstreams->count + 1) : budget * 3 / 10;
    uint64_t left = self->deadline - now_of(self);

    step = step < MAX_RETRY_MS ? step + 1 : MAX_RETRY_MS;
    uv_timer_start(&self->timer, on_timer, step < left ? step : left, 0);
}

static void on_timer(uv_timer_t *timer)
{
    lookup *self = timer->data;
    upstream_set *upstreams = self->owner->upstreams;

    /* One that answers other queries meanwhile is not at fault. */
    for (const dns_channel *channel = self->channels; channel; channel = channel->next) {
        if (upstreams->members[channel->upstream].last_heard < channel->sent_at) {
            upstream_note_failure(upstreams, channel->upstream, now_of(self), "it does not answer");
        }
    }
    if (now_of(self) >= self->deadline) {
        finish(self, NULL, OUTCOME_UPSTREAM_TIMEOUT);
        return;
    }
    for (dns_channel *channel = self->channels, *next; channel; channel = next) {
        next = channel->next;
        if (!channel->is_stream && !transmit(self, channel)) {
            drop(self, channel);
        }
    }
    schedule(self);
    fail_over(self);
}

static void begin(lookup *self, resolver *owner, upstream_mask candidates)
{
    self->owner = owner;
    self->untried = candidates;
    self->deadline = now_of(self) + owner->upstreams->timeout_ms;
    uv_timer_init(owner->pool.loop, &self->timer);
    self->timer.data = self;
    schedule(self);
    fail_over(self);
}

/* A failing upstream gets a copy of a real query, which no client waits for. */
static void send_probes(resolver *owner, const dns_query *query)
{
    upstream_set *upstreams = owner->upstreams;
    size_t preferred = upstream_choose(upstreams, upstream_all(upstreams));

    for (size_t i = 0; i < upstreams->count; i++) {
        if (i != preferred && upstream_claim_probe(upstreams, i, uv_now(owner->pool.loop))) {
            probe *self = memory_new(1, sizeof *self);
            wire_writer message = wire_writer_of(self->message, sizeof self->message);

            dns_write_upstream_query(&message, query, 0);
            if (dns_query_parse(&self->query, wire_written(&message)) != ODOH_OK) {
                memory_free_secret(self);
                return;
            }
            self->base.query = &self->query;
            list_add_first(&owner->probes, &self->base.link);
            begin(&self->base, owner, upstream_bit(i));
        }
    }
}

resolver *resolver_open(uv_loop_t *loop, upstream_set *upstreams)
{
    resolver *self = memory_new(1, sizeof *self);

    self->upstreams = upstreams;
    self->pool.loop = loop;
    self->pool.callback = on_message;
    return self;
}

void resolver_close(resolver *self)
{
    while (self->probes.first) {
        finish(LIST_ITEM(self->probes.first, lookup, link), NULL, OUTCOME_UPSTREAM_TIMEOUT);
    }
    dns_channel_pool_free(&self->pool);
    free(self);
}

void resolver_ask(resolver *owner, const dns_query *query, resolver_callback *done, void *context)
{
    lookup *self = memory_new(1, sizeof *self);

    *self = (lookup){.query = query, .done = done, .context = context};
    if (owner->upstreams->unhealthy) {
        send_probes(owner, query);
    }
    begin(self, owner, upstream_all(owner->upstreams));
}
