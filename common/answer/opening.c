#include "answer/opening.h"

#include "base/list.h"
#include "crypto/curve_batch.h"
#include "crypto/dhkem.h"
#include "crypto/sha256.h"

enum {
    /* Queries in one second at one worker. Below that the accelerators would save less than a
     * thousandth of a core, which is not worth their memory, or under CGI their time to load. */
    BUSY_QUERIES = 50,
    SECOND_MS = 1000,
};

typedef struct {
    list_link link;
    opening_callback *open;
    void *context;
    uint8_t enc[CURVE_BATCH_BYTES];
    ring_key key; /* a copy, since the ring may be built again meanwhile */
} waiter;

typedef struct {
    uv_idle_t turn_over;
    linked_list waiters;
    uint64_t second_began;
    size_t queries; /* since then, up to BUSY_QUERIES, where it stays */
} opener;

static atomic_bool has_nettle, has_batches;

static void count_query(opener *self)
{
    uint64_t now = uv_now(self->turn_over.loop);

    if (self->queries == BUSY_QUERIES) {
        return;
    }
    if (now - self->second_began >= SECOND_MS) {
        self->second_began = now;
        self->queries = 0;
    }
    if (++self->queries == BUSY_QUERIES) {
        has_nettle = sha256_accelerate();
        has_batches = curve_batch_load();
    }
}

/* Leaves each waiter with a stand-in for its key pair. A bad share spoils only its own. */
static void agree(waiter *const *batch, size_t count)
{
    curve_lane lanes[CURVE_BATCH_LANES];
    hpke_key_pair stand_in = {0};

    for (size_t i = 0; i < count; i++) {
        memcpy(lanes[i].private_key, batch[i]->key.pair.private_key, CURVE_BATCH_BYTES);
        memcpy(lanes[i].public_key, batch[i]->enc, CURVE_BATCH_BYTES);
    }
    curve_batch_agree(lanes, count);
    for (size_t i = 0; i < count; i++) {
        dhkem_stand_in(&stand_in, &batch[i]->key.pair, lanes[i].shared);
        batch[i]->key.pair = stand_in;
    }
    odoh_wipe(lanes, sizeof lanes);
    odoh_wipe(&stand_in, sizeof stand_in);
}

/* An idle handle runs once the loop has read all that was ready, and keeps it from waiting. A
 * request that a callback sets off is left for the next turn. */
static void on_turn_over(uv_idle_t *turn_over)
{
    opener *self = turn_over->data;
    list_link *next = self->waiters.first;

    self->waiters = (linked_list){0};
    uv_idle_stop(turn_over);
    while (next) {
        waiter *batch[CURVE_BATCH_LANES];
        size_t count = 0;

        for (; next && count < CURVE_BATCH_LANES; next = next->next) {
            batch[count++] = LIST_ITEM(next, waiter, link);
        }
        if (count > 1) {
            agree(batch, count);
        }
        for (size_t i = 0; i < count; i++) {
            batch[i]->open(batch[i]->context, &batch[i]->key);
            memory_free_secret(batch[i]);
        }
    }
}

static void write_metrics(void *shared, wire_writer *output)
{
    (void)shared;
    metrics_describe(output, "odoh_accelerator_in_use", "gauge",
                     "Whether a faster library has been loaded, as it is once the server is busy.");
    metrics_sample(output, "odoh_accelerator_in_use{name=\"nettle\"} %d", has_nettle);
    metrics_sample(output, "odoh_accelerator_in_use{name=\"crypto_mb\"} %d", has_batches);
}

static void *attach(void *shared, uv_loop_t *loop)
{
    opener *self = memory_new(1, sizeof *self);

    (void)shared;
    uv_idle_init(loop, &self->turn_over);
    self->turn_over.data = self;
    return self;
}

static void on_closed(uv_handle_t *turn_over)
{
    free(turn_over->data);
}

/* A request holds its instance, so none is waiting. */
static void detach(void *local)
{
    uv_close((uv_handle_t *)&((opener *)local)->turn_over, on_closed);
}

static const service_part part = {
    .close = free, .write_metrics = write_metrics, .attach = attach, .detach = detach};

void opening_open(service *opened)
{
    service_add(opened, &part, NULL);
}

void opening_begin(request *current, const ring_key *key, odoh_bytes sealed, opening_callback *open,
                   void *context)
{
    opener *self = instance_part(current->instance, &part);
    wire_reader reader = wire_reader_of(sealed);
    odoh_bytes enc = wire_read_bytes(&reader, CURVE_BATCH_BYTES);

    count_query(self);
    if (!has_batches || key->pair.kem->id != HPKE_X25519 || reader.failed) {
        open(context, key);
        return;
    }
    waiter *added = memory_checked(malloc(sizeof *added));

    added->open = open;
    added->context = context;
    added->key = *key;
    memcpy(added->enc, enc.data, enc.length);
    list_add_last(&self->waiters, &added->link);
    uv_idle_start(&self->turn_over, on_turn_over);
}
