/* What the files of the HTTPS client share. A worker's client has a bounded table of destinations,
 * and a destination has its addresses, its connections and its transfers. */
#ifndef ODOH_HTTPS_HTTPS_PARTS_H
#define ODOH_HTTPS_HTTPS_PARTS_H

#include "https/connection_pool.h"
#include "https/https.h"
#include "https/name_lookup.h"
#include "https/trust_store.h"

#include <sys/queue.h>

typedef struct destination destination;
typedef struct transfer transfer;

/* The hosts that the operator listed and those that clients chose each have max_targets to
 * themselves, so that clients cannot crowd out the former. */
typedef struct {
    size_t destinations, lookups;
} https_share;

struct https_client {
    const trust_store *trust;
    uv_loop_t *loop;
    TAILQ_HEAD(destination_list, destination) destinations; /* the last used comes first */
    https_share listed, chosen;
    size_t spare_count;
    size_t max_buffer_bytes;
};

struct destination {
    https_client *client;
    TAILQ_ENTRY(destination) link;
    url_parts origin;
    bool public_only;
    https_share *share;
    const trust_credential *credential;

    name_lookup *lookup;
    uint64_t found_at;
    char *addresses; /* as CURLOPT_RESOLVE takes them; NULL while there are none to use */
    unsigned addresses_version;

    connection_pool *pool;
    LIST_HEAD(, transfer) waiting, running, spare;
    uv_timer_t idle;
};

/* What is known of the latest attempt to send a request. */
typedef struct {
    int local_port; /* names its connection; 0 once it has left that */
    uint64_t stream_id;
    uint64_t began_at;
    bool maybe_read; /* by the server */
} transfer_attempt;

/* One request. It is kept afterwards, since its libcurl handle is costly to set up. */
struct transfer {
    destination *place;
    LIST_ENTRY(transfer) link;
    CURL *easy;
    uv_timer_t deadline;
    struct curl_slist *addresses;
    unsigned addresses_version;

    struct transfer_state {
        const https_request *outgoing;
        https_callback *done;
        void *context;
        struct curl_slist *lines;
        pool_ticket ticket;
        unsigned attempts, restarts;
        transfer_attempt attempt;
        const refusal *stopped; /* why a callback ended the transfer */
        bool in_head;
        size_t head_bytes;
        wire_writer fields, body;
    } state;
};

/* https_destination.c. The first gives NULL if the table is full of busy ones. */
destination *destination_find(https_client *client, const https_request *outgoing);
void destination_admit(destination *place, transfer *self);
void destination_note_idle(destination *place);
void destination_renew_pool(destination *place);
void destination_close(destination *place);

/* https_transfer.c */
transfer *transfer_take(destination *place);
void transfer_start(transfer *self);
void transfer_fail(transfer *self, const refusal *cause);
void transfer_destroy(transfer *self);
void transfer_on_deadline(uv_timer_t *deadline);
connection_pool_callback transfer_on_done;

/* https_message.c */
void transfer_prepare_handle(transfer *self);
void transfer_set_request(transfer *self);
bool transfer_is_cut_short(const transfer *self, long status);

/* https_resend.c */
void transfer_watch_attempts(transfer *self);
bool transfer_may_restart(const transfer *self, CURLcode result);

/* https_errors.c */
const refusal *https_error_of(const transfer *self, CURLcode result);
extern const refusal https_dns_error, https_dns_timeout, https_prohibited, https_busy,
    https_connect_timeout, https_response_timeout, https_terminated, https_incomplete,
    https_body_too_large, https_head_too_large, https_protocol_error;

#endif
