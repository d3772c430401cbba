/* One forwarder and one server, and whether queries get through them.
 *
 * A query that fails only casts doubt on its path, since the name may be to blame, and a page can
 * make a browser ask for any name. The verdict is a probe's. So no text that is logged or shown
 * ever comes from the exchange of an asker's query.
 *
 * Callbacks only change what is written here. path_set.c then acts on it, from the loop. */
#ifndef ODOH_STUB_PATH_H
#define ODOH_STUB_PATH_H

#include "client/exchange.h"
#include "client/key_trust.h"
#include "key_timing.h"
#include "stub_clock.h"
#include "uplink.h"

/* What all paths share. */
typedef struct {
    const config_stub *settings;
    uplink *uplink;
    linked_list paths;
    uv_timer_t tending;
    uv_timer_cb tend;
    bool has_changed;
} path_ground;

/* A target or a gateway, which its paths share so that its key is fetched once. */
typedef struct {
    size_t paths;
    key_timing timing;
    bool is_fetching, has_key;
    found_key key;  /* what it last gave */
    phrase trouble; /* why the last fetch failed */
} key_server;

/* The first three take queries, in this order of preference. */
typedef enum {
    PATH_UP,
    PATH_SLOW,      /* a query has stalled, and nothing has come since */
    PATH_DECLINING, /* its resolver fails even the probe */
    PATH_STARTING,  /* it has no key yet */
    PATH_CHECKING,  /* a query has failed */
    PATH_DOWN,
} path_state;

typedef enum {
    KEYS_IDLE,
    KEYS_ASKING,    /* a step is in flight */
    KEYS_COMPARING, /* the mirror has answered, and the server's word is still to come */
} keys_phase;

/* path_keys.c's part of a path. */
typedef struct {
    keys_phase phase;
    uplink *used;
    bool has_key, has_mirror;
    found_key current, mirrors;
    dns_keys *from_dns; /* NULL if they are fetched */
    bool is_refused;    /* the server does not take the current key */
    bool is_wanted;     /* only the server's word on its key can help */
    bool may_confirm;   /* the server has just seen this client anyway */
    uint64_t check_at, consult_at, consulted_at, failing_since, lenient_until, hybrid_until;
} path_keys;

typedef struct stub_path {
    list_link link;
    path_ground *ground;
    route way;
    key_server *server;
    const struct stub_path *preferred; /* the offer that the same service ranks before this one */
    size_t users;                      /* its pairing, its steps, and the queries that tried it */
    bool is_retired;

    path_state state;
    phrase trouble;
    bool is_said_down;
    unsigned epoch;   /* counts the changes after which an earlier failure says nothing */
    uint64_t answers; /* counts them */
    uint64_t probe_at, redial_at, failing_since;
    uint64_t probed_at; /* when the last probe that has ended was sent */
    bool is_probing;    /* in this epoch */

    path_keys keys;
} stub_path;

/* What a query must remember of a path, to tell it afterwards how things went. */
typedef struct {
    stub_path *path;
    uplink *used;
    unsigned epoch;
    uint64_t answers;
} path_use;

#define FOR_EACH_PATH(each, ground)                                                    \
    for (stub_path * (each) = LIST_ITEM((ground)->paths.first, stub_path, link); each; \
         (each) = LIST_ITEM((each)->link.next, stub_path, link))

/* How long a query may go unanswered before something else is tried as well. It grows with the
 * budget, or on a slow link every target would get every query. */
static inline uint64_t ground_stall_ms(const path_ground *ground)
{
    return clock_within(ground->settings->timeout_ms / 5, 1, CLOCK_NEVER);
}

/* Has the paths tended before the loop next waits. */
void ground_note_change(path_ground *ground);

/* A step keeps the network that it started on open. */
uplink *ground_begin_step(path_ground *ground);
void ground_end_step(path_ground *ground, uplink *used);

/* It has one user, the caller. `from_dns` is copied unless it is empty. */
stub_path *path_open(path_ground *ground, const route *way, const dns_keys *from_dns);
void path_release(stub_path *self);
void path_free(stub_path *self);

/* Whether it leads to the server of `way`, and gets its keys from the same kind of source. */
bool path_leads_to(const stub_path *self, const route *way, const dns_keys *from_dns);

static inline bool path_takes_queries(const stub_path *self)
{
    return !self->is_retired && self->state <= PATH_DECLINING;
}

/* Hosts alone, since the rest of a URL may hold a token. */
phrase path_name(const route *way);
phrase path_describe_key(const stub_path *self);
phrase path_describe_fault(const fault *problem);

/* From here on, what was sent before counts for nothing, and may be sent again. */
void path_begin_epoch(stub_path *self);

/* These two log a line if it is news. `state` is PATH_DOWN or PATH_DECLINING. */
void path_set_up(stub_path *self);
void path_set_down(stub_path *self, path_state state, phrase trouble);

/* Seals and sends. Call path_end_use when `done` is called. `use` holds the path until then, and
 * until path_release. */
void path_send(path_use *use, stub_path *self, odoh_bytes query, uint32_t timeout_ms,
               exchange_callback *done, void *context);
void path_end_use(path_use *use);

#endif
