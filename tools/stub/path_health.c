#include "path_health.h"

#include "base/memory.h"
#include "messages.h"

enum {
    LEAST_PROBE_GAP_MS = 250,
    DECLINE_PROBE_GAP_MS = 5000,
    LEAST_CONSULT_GAP_MS = 500,
};

/* The key, as messages.h makes them, of `probe.invalid A`. A resolver can deny it by itself. */
static const char probe_key[] = "\0\5probe\7invalid\0\0\1\0\1";

typedef struct {
    path_use use;
    uint64_t sent_at;
    dns_query query;
    uint8_t message[MESSAGE_MAX_OUTGOING];
} probe;

static bool read_answer(const exchange_result *result, const dns_query *query, dns_reply *reply)
{
    return !result->problem && dns_reply_parse(reply, query, 0, result->dns) == DNS_REPLY_WHOLE;
}

/* This end gave up waiting. A forwarder's 504 is another matter. */
static bool is_silence(const exchange_result *result)
{
    return result->problem && result->problem->cause == CAUSE_TIMEOUT && !result->reply;
}

/* Some servers say only that they cannot read a query. Of a probe, that can only mean its key. */
static void note_if_refused(stub_path *self, const exchange_result *result, bool is_probe)
{
    int status = is_probe && result->reply ? result->reply->status : 0;

    if (status == 400 || status == 422 ||
        (result->problem && result->problem->cause == CAUSE_STALE_KEY)) {
        self->keys.is_refused = true;
        self->keys.consult_at = self->keys.consulted_at + LEAST_CONSULT_GAP_MS;
    }
}

static void probe_after(stub_path *self, uint64_t gap)
{
    uint64_t soon = self->probed_at ? self->probed_at + gap : 0;

    if (soon < self->probe_at) {
        self->probe_at = soon;
        ground_note_change(self->ground);
    }
}

void health_probe_soon(stub_path *self)
{
    probe_after(self, LEAST_PROBE_GAP_MS);
}

static bool has_rival(const stub_path *self)
{
    FOR_EACH_PATH (other, self->ground) {
        if (other->server != self->server && other->state == PATH_UP && !other->is_retired) {
            return true;
        }
    }
    return false;
}

bool health_take_result(path_use *use, const exchange_result *result, const dns_query *query,
                        dns_reply *reply)
{
    stub_path *self = use->path;

    path_end_use(use);
    if (read_answer(result, query, reply)) {
        self->answers++;
        if (self->state == PATH_SLOW) {
            path_set_up(self);
        }
        if (self->state == PATH_UP && message_is_declined(reply) && has_rival(self)) {
            probe_after(self, DECLINE_PROBE_GAP_MS);
        }
        return true;
    }
    if (use->epoch == self->epoch && path_takes_queries(self) && !is_silence(result)) {
        self->state = PATH_CHECKING;
        note_if_refused(self, result, false);
        health_probe_soon(self);
        ground_note_change(self->ground);
    }
    return false;
}

void health_note_stall(const path_use *use)
{
    stub_path *self = use->path;

    if (self->state == PATH_UP && use->epoch == self->epoch && use->answers == self->answers) {
        self->state = PATH_SLOW;
        self->redial_at = clock_now() + ground_stall_ms(self->ground);
        health_probe_soon(self);
    }
}

static bool is_about_to_get_key(const stub_path *self)
{
    return self->keys.is_refused && self->server->timing.hurried && !self->keys.failing_since;
}

static void judge(const probe *sent, const exchange_result *result)
{
    stub_path *self = sent->use.path;
    dns_reply reply;

    if (read_answer(result, &sent->query, &reply)) {
        self->keys.is_refused = self->keys.is_wanted = false;
        if (message_is_declined(&reply)) {
            path_set_down(
                self, PATH_DECLINING,
                phrase_of("%s: its resolver answers %s", self->way.server.role,
                          dns_reply_rcode(&reply) == DNS_REFUSED ? "REFUSED" : "SERVFAIL"));
        } else {
            path_set_up(self);
        }
        return;
    }
    note_if_refused(self, result, true);
    if (is_silence(result) && self->state == PATH_UP && sent->use.answers != self->answers) {
        self->probe_at = CLOCK_NEVER;
    } else if (!is_about_to_get_key(self)) {
        path_set_down(self, PATH_DOWN,
                      result->problem ? path_describe_fault(result->problem)
                                      : phrase_of("%s: what it sends is no answer to the query",
                                                  self->way.server.role));
    }
}

static void on_probed(void *context, const exchange_result *result)
{
    probe *sent = context;
    stub_path *self = sent->use.path;

    path_end_use(&sent->use);
    if (sent->use.epoch == self->epoch) {
        self->is_probing = false;
        self->probed_at = sent->sent_at;
        judge(sent, result);
    }
    ground_note_change(self->ground);
    path_release(self);
    free(sent);
}

/* While a key is being sought, a probe would only find the old one refused. */
static bool waits_for_key(const stub_path *self)
{
    const path_keys *keys = &self->keys;

    return !keys->has_key || is_about_to_get_key(self) ||
           (keys->is_refused && (keys->phase != KEYS_IDLE || keys->consult_at != CLOCK_NEVER));
}

static void send_probe(stub_path *self, uint64_t now)
{
    probe *sent = memory_new(1, sizeof *sent);
    wire_writer output = wire_writer_of(sent->message, sizeof sent->message);
    odoh_bytes message =
        message_write_outgoing(&output, odoh_bytes_of(probe_key, sizeof probe_key - 1));

    if (dns_query_parse(&sent->query, message) != ODOH_OK) {
        abort();
    }
    sent->sent_at = now;
    self->is_probing = true;
    path_send(&sent->use, self, message, self->ground->uplink->net->settings.timeout_ms, on_probed,
              sent);
}

/* When the probe stalls too, the likeliest cause is a NAT that has forgotten the connection. There
 * is still time for the queries to go again on a new one. */
static void redial(stub_path *self)
{
    self->redial_at = CLOCK_NEVER;
    network_forget(self->ground->uplink->net);
    path_begin_epoch(self);
}

uint64_t health_tend(stub_path *self, uint64_t now)
{
    if (self->state == PATH_SLOW && now >= self->redial_at) {
        redial(self);
    }
    if (!self->is_probing && !waits_for_key(self) && now >= self->probe_at) {
        send_probe(self, now);
    }
    return clock_least(self->state == PATH_SLOW ? self->redial_at : CLOCK_NEVER,
                       self->is_probing || waits_for_key(self) ? CLOCK_NEVER : self->probe_at);
}
