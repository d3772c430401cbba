#include "answering.h"

#include "access_list.h"
#include "base/log.h"
#include "base/memory.h"
#include "local_names.h"
#include "status_answer.h"

#include <search.h>

/* A question that is being asked, for all who wait for its answer. */
typedef struct {
    odoh_bytes key; /* first, so that the tree can compare a question with a key */
    answerer *owner;
    linked_list waiters;
    uint16_t type;
    bool is_local;
    uint8_t key_bytes[];
} open_question;

typedef struct {
    list_link link;
    asker from;
    asked_query asked;
} waiter;

static size_t waiting, peak;

size_t answerer_waiting(void)
{
    return waiting;
}

size_t answerer_take_peak(void)
{
    size_t taken = peak;

    peak = waiting;
    return taken;
}

/* A listener copies an answer before it does anything else, so one buffer serves them all. */
static wire_writer answer_room(void)
{
    static uint8_t buffer[DNS_MAX_MESSAGE];

    return wire_writer_of(buffer, sizeof buffer);
}

static void send_error(const asker *to, const asked_query *asked, dns_rcode rcode,
                       extended_code code, const char *text)
{
    wire_writer output = answer_room();

    message_write_error(&output, asked, rcode, code, text);
    to->reply(to, wire_written(&output));
}

static void send_reply(const asker *to, const asked_query *asked, const dns_reply *reply,
                       uint32_t age)
{
    wire_writer output = answer_room();

    message_write_answer(&output, asked, reply, age);
    to->reply(to, wire_written(&output));
}

/* A reply can make a TCP connection hand over its next query, so the question is closed first. */
static void settle(open_question *question, const dns_reply *reply, extended_code code,
                   const char *text)
{
    answerer *self = question->owner;

    tdelete(question, &self->in_flight, message_compare_keys);
    if (reply) {
        cache_store(&self->cache, question->key, reply, question->type, question->is_local,
                    clock_now());
    }
    for (waiter *each; (each = LIST_ITEM(question->waiters.first, waiter, link));) {
        list_remove(&question->waiters, &each->link);
        waiting--;
        if (reply) {
            send_reply(&each->from, &each->asked, reply, 0);
        } else {
            send_error(&each->from, &each->asked, DNS_SERVFAIL, code, text);
        }
        memory_free_secret(each);
    }
    memory_free_secret(question);
    if (self->is_closing && !self->in_flight) {
        paths_close(&self->paths);
    }
}

static void on_sealed_reply(void *context, const dns_reply *reply, bool was_sent)
{
    settle(context, reply, was_sent ? EXTENDED_NETWORK_ERROR : EXTENDED_NO_REACHABLE_AUTHORITY,
           was_sent ? "no oblivious path gave an answer" : "no oblivious path is up");
}

static void on_plain_reply(void *context, const dns_reply *reply, request_outcome outcome)
{
    (void)outcome;
    settle(context, reply, EXTENDED_NO_REACHABLE_AUTHORITY,
           "the local zone's resolver does not answer");
}

static open_question *open_new(answerer *self, odoh_bytes key)
{
    open_question *question = memory_new(1, sizeof *question + key.length);
    wire_writer copy = wire_writer_of(question->key_bytes, key.length);

    wire_write_bytes(&copy, key);
    question->key = wire_written(&copy);
    question->owner = self;
    return *(open_question **)memory_checked(
        tsearch(question, &self->in_flight, message_compare_keys));
}

/* Equal questions share one exchange. `zone` is NULL for all but the local zones. */
static void ask(answerer *self, const asker *from, const asked_query *asked, odoh_bytes key,
                const forwarded_zone *zone)
{
    open_question **known = tfind(&key, &self->in_flight, message_compare_keys);
    open_question *question = known ? *known : open_new(self, key);
    waiter *added = memory_new(1, sizeof *added);

    added->from = *from;
    added->asked = *asked;
    list_add_last(&question->waiters, &added->link);
    waiting++;
    peak = waiting > peak ? waiting : peak;
    if (known) {
        return;
    }
    question->type = asked->type;
    question->is_local = zone != NULL;
    if (zone) {
        zones_ask(zone, key, on_plain_reply, question);
    } else {
        failover_ask(&self->queue, key, on_sealed_reply, question);
    }
}

/* The bootstrap resolver forwards to the stub, and the stub has no path until that answers. */
static bool is_own_question(const answerer *self, const char *name)
{
    FOR_EACH_PATH (each, &self->paths.ground) {
        if (path_takes_queries(each)) {
            return false;
        }
    }
    return network_is_asking(self->paths.ground.uplink->net, name);
}

static bool write_status(answerer *self, wire_writer *output, const asker *from,
                         const asked_query *asked, const char *name)
{
    if (asked->class != CLASS_CHAOS || strcmp(name, STATUS_NAME) != 0) {
        return false;
    }
    if (asked->type == TYPE_TXT && access_is_loopback(&from->peer)) {
        status_write(output, asked, &self->paths);
    } else {
        message_write_error(output, asked, DNS_REFUSED, EXTENDED_PROHIBITED, "");
    }
    return true;
}

static void take_uncached(answerer *self, const asker *from, const asked_query *asked,
                          odoh_bytes key)
{
    wire_writer output = answer_room();
    char name[MESSAGE_MAX_NAME];

    message_name_text(name, asked);
    const forwarded_zone *zone = zones_find(&self->zones, name);

    if (write_status(self, &output, from, asked, name) ||
        (!zone && local_answer(&output, asked, name))) {
        from->reply(from, wire_written(&output));
    } else if (waiting >= self->settings.stub.max_queries) {
        log_limited(LOG_LEVEL_WARNING, "stub.max_queries is reached, so queries get SERVFAIL");
        send_error(from, asked, DNS_SERVFAIL, EXTENDED_OTHER, "too many queries in flight");
    } else if (!zone && is_own_question(self, name)) {
        log_limited(LOG_LEVEL_ERROR,
                    "the stub's own question about a route's host has come back to it; set "
                    "stub.bootstrap to a resolver that does not forward here, or stub.addresses");
        send_error(from, asked, DNS_SERVFAIL, EXTENDED_OTHER, "a loop: set stub.bootstrap");
    } else {
        ask(self, from, asked, key, zone);
    }
}

void answerer_take(answerer *self, const asker *from, odoh_bytes query)
{
    uint8_t buffer[MESSAGE_MAX_KEY];
    wire_writer key_room = wire_writer_of(buffer, sizeof buffer);
    asked_query asked;
    uint32_t age;

    if (!message_read_query(&asked, query, from->over_tcp)) {
        from->reply(from, ODOH_NO_BYTES);
        return;
    }
    /* No longer than the query, so that a forged source gains nothing by it. */
    if (!access_allows(&self->settings.stub.allow, &from->peer)) {
        send_error(from, &asked, DNS_REFUSED, EXTENDED_OTHER, NULL);
        return;
    }
    if (asked.refusal) {
        send_error(from, &asked, asked.refusal, EXTENDED_OTHER, NULL);
        return;
    }
    odoh_bytes key = message_write_key(&key_room, &asked);
    const dns_reply *cached = cache_find(&self->cache, key, clock_now(), &age);

    if (cached) {
        send_reply(from, &asked, cached, age);
    } else {
        take_uncached(self, from, &asked, key);
    }
}

static void on_paths_changed(void *context)
{
    answerer *self = context;

    failover_wake(&self->queue);
}

static void on_paths_closed(void *context)
{
    answerer *self = context;

    zones_close(&self->zones);
    cache_clear(&self->cache);
    config_free(&self->settings);
    free(self);
}

answerer *answerer_open(uv_loop_t *loop, const config_settings *settings,
                        const bootstrap_list *resolvers, const answerer *previous, failure *why)
{
    answerer *self = memory_new(1, sizeof *self);

    self->settings = *settings;
    self->cache.capacity = settings->stub.cache_entries;
    failover_init(&self->queue, &self->paths);
    if (!paths_open(&self->paths, loop, &self->settings.stub, resolvers,
                    previous ? &previous->paths : NULL,
                    (path_watcher){on_paths_changed, on_paths_closed, self}, why) ||
        !zones_open(&self->zones, loop, &self->settings.stub, why)) {
        answerer_close(self);
        return NULL;
    }
    return self;
}

void answerer_close(answerer *self)
{
    self->is_closing = true;
    if (!self->in_flight) {
        paths_close(&self->paths);
    }
}
