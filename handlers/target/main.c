/* odoh-target: the Oblivious Target of RFC 9230, section 8. Check, open, resolve, seal, reply. */
#include "plain.h"

#include "answer/opening.h"
#include "answer/resolving.h"
#include "answer/served_keys.h"
#include "base/log.h"
#include "base/random.h"
#include "server/server.h"

typedef struct {
    request *current;
    odoh_message message;
    odoh_exchange exchange;
    dns_query query;
} job;

static const refusal malformed = {
    .outcome = OUTCOME_BAD_REQUEST, .status = 400, .text = "the query is malformed"};
static const refusal unknown_key = {.outcome = OUTCOME_UNKNOWN_KEY,
                                    .status = 401,
                                    .text = "the key is not known; fetch the current one"};
static const refusal undecryptable = {.outcome = OUTCOME_BAD_REQUEST,
                                      .status = 400,
                                      .text = "the query does not decrypt to a DNS message"};
static const refusal unsealable = {
    .outcome = OUTCOME_INTERNAL_ERROR, .status = 500, .text = "the answer cannot be sealed"};

/* Dialects may share a media type and even a framing, but never a key. So each that is switched on
 * has its try, and the refusal is that of the one that got furthest. */
static const refusal *find_key(job *self, const ring_key **key)
{
    const refusal *refused = &refusal_media_type;

    for (const odoh_dialect *const *row = odoh_dialects; *row; row++) {
        const odoh_dialect *dialect = *row;
        const key_ring *ring = request_type_is(self->current, dialect->media_type)
                                   ? served_keys(self->current, key_chain_of(dialect))
                                   : NULL;

        if (!ring) {
            continue;
        }
        if (dialect->parse_query(&self->message, self->current->body) != ODOH_OK) {
            refused = refused == &unknown_key ? refused : &malformed;
            continue;
        }
        *key = key_ring_find_odoh(ring, &self->message);
        if (*key) {
            return NULL;
        }
        refused = &unknown_key;
    }
    return refused;
}

static void seal_and_reply(void *context, odoh_bytes answer, size_t padding,
                           request_outcome outcome)
{
    const job *self = context;
    const odoh_dialect *dialect = self->exchange.dialect;
    wire_writer sealed =
        request_writer(self->current, answer.length + padding + ODOH_MAX_RESPONSE_OVERHEAD);
    uint8_t entropy[ODOH_ENTROPY];

    random_take(entropy, sizeof entropy);
    if (dialect->seal_response(&sealed, &self->exchange, (odoh_plaintext){answer, padding},
                               entropy) == ODOH_OK) {
        request_reply(self->current, outcome, 200, dialect->media_type, wire_written(&sealed));
    } else {
        request_refuse(self->current, &unsealable);
    }
}

static void open_and_resolve(void *context, const ring_key *key)
{
    job *self = context;
    const odoh_dialect *dialect = key->odoh.dialect;
    wire_writer scratch = request_writer(self->current, self->message.sealed.length);

    if (dialect->open_query(&self->exchange, &scratch, &key->odoh, &key->pair, &self->message) ==
            ODOH_OK &&
        dns_query_parse(&self->query, self->exchange.query.dns) == ODOH_OK) {
        resolving_answer(self->current, &self->query, dialect->max_answer, seal_and_reply, self);
    } else {
        request_refuse(self->current, &undecryptable);
    }
}

static void handle(request *current)
{
    if (plain_doh_wants(current)) {
        plain_doh_handle(current);
        return;
    }
    if (!request_method_is(current, "POST")) {
        request_refuse_method(current,
                              current->settings->target.plain_doh ? "GET, HEAD, POST" : "POST");
        return;
    }
    job *self = request_memory(current, sizeof *self);
    const ring_key *key = NULL;

    self->current = current;
    const refusal *refused = find_key(self, &key);

    if (refused) {
        request_refuse(current, refused);
    } else {
        opening_begin(current, key, self->message.sealed, open_and_resolve, self);
    }
}

/* Once for each process, which under CGI would be once for each request. */
static void warn_of_drafts(const service *opened)
{
    static bool warned;

    if (opened->settings.target.drafts && !opened->is_cgi && !warned) {
        warned = true;
        log_line(LOG_LEVEL_WARNING,
                 "target.dialects is for study: in these drafts a replayed query makes the target "
                 "reuse a nonce, and they run on final HPKE (RFC 9180), so programs built on a "
                 "draft of HPKE will not interoperate");
    }
}

static bool open_target(service *opened, failure *why)
{
    opened->max_body_bytes = opened->settings.target.max_body_bytes;
    warn_of_drafts(opened);
    opening_open(opened);
    return served_keys_open(opened, served_keys_of_target(&opened->settings), true, why) &&
           resolving_open(opened, why);
}

int main(int argc, char **argv)
{
    static const handler target = {
        .name = "odoh-target",
        .summary = "Answers Oblivious DoH queries (RFC 9230) from a DNS resolver.",
        .open = open_target,
        .handle = handle,
    };

    return server_main(&target, argc, argv);
}
