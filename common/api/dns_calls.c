/* The Oblivious DoH calls of <odoh.h>. */
#include "api/buffer.h"
#include "api/handles.h"
#include "codec/dns_record.h"

enum {
    QUERY_BLOCK = 128 /* RFC 8467 */
};

static odoh_status seal_query(odoh_transaction *self, const odoh_config *config, odoh_bytes query)
{
    odoh_plaintext plaintext = {query, (QUERY_BLOCK - query.length % QUERY_BLOCK) % QUERY_BLOCK};
    size_t room = query.length + plaintext.padding + ODOH_MAX_OVERHEAD;
    uint8_t entropy[ODOH_ENTROPY];
    hpke_key_pair ephemeral;

    self->stage = AWAITS_ANSWER;
    self->request = buffer_of(room);
    self->sealed = buffer_of(room);
    if (self->request.failed || self->sealed.failed) {
        return ODOH_NO_MEMORY;
    }
    /* Only the drafts put randomness in a query, besides the ephemeral key. */
    if (config->dialect != &odoh_rfc9230) {
        odoh_random(entropy, sizeof entropy);
    }
    hpke_ephemeral_generate(&ephemeral, config->schedule.suite.kem);
    odoh_status status = config->dialect->seal_query(&self->sealed, &self->odoh, &self->request,
                                                     config, plaintext, &ephemeral, entropy);

    odoh_wipe(entropy, sizeof entropy);
    odoh_wipe(&ephemeral, sizeof ephemeral);
    return status;
}

odoh_status odoh_seal_query(odoh_transaction **transaction, const odoh_client *client,
                            const void *query, size_t length, odoh_data *sealed)
{
    *transaction = NULL;
    *sealed = (odoh_data){0};
    if (!client || !client->dialect || !query || length == 0) {
        return ODOH_WRONG_CALL;
    }
    if (length > DNS_MAX_MESSAGE) {
        return ODOH_NO_SPACE;
    }
    odoh_transaction *self = handle_new_transaction();

    if (!self) {
        return ODOH_NO_MEMORY;
    }
    odoh_status status = seal_query(self, &client->odoh, odoh_bytes_of(query, length));

    *sealed = handle_data(wire_written(&self->sealed), status);
    return handle_begun(transaction, self, status);
}

static odoh_status open_query(odoh_transaction *self, const odoh_server *server, odoh_bytes sealed)
{
    odoh_message message;
    odoh_status status = odoh_rfc9230.parse_query(&message, sealed);

    if (status != ODOH_OK) {
        return status;
    }
    self->stage = OWES_ANSWER;
    self->request = buffer_of(message.sealed.length);
    status = self->request.failed ? ODOH_NO_MEMORY : ODOH_UNKNOWN_KEY;
    for (size_t i = 0; i < server->key_count && status == ODOH_UNKNOWN_KEY; i++) {
        const handle_key *key = &server->keys[i];

        status = odoh_rfc9230.open_query(&self->odoh, &self->request, &key->published.odoh,
                                         &key->pair, &message);
    }
    self->padding = self->odoh.query.padding;
    return status;
}

odoh_status odoh_open_query(odoh_transaction **transaction, const odoh_server *server,
                            const void *sealed, size_t length, odoh_data *query)
{
    *transaction = NULL;
    *query = (odoh_data){0};
    if (!server || !server->keys[0].published.dialect || !handle_is_data(sealed, length)) {
        return ODOH_WRONG_CALL;
    }
    odoh_transaction *self = handle_new_transaction();

    if (!self) {
        return ODOH_NO_MEMORY;
    }
    odoh_status status = open_query(self, server, odoh_bytes_of(sealed, length));

    *query = handle_data(self->odoh.query.dns, status);
    return handle_begun(transaction, self, status);
}

/* As the suite's own target does: inside the answer if the query has an OPT record, because
 * dnscrypt-proxy fails on any padding in the envelope. That rebuilds the answer's OPT record, and
 * what is not a reply to the query is left as it is. */
static odoh_plaintext pad_answer(odoh_transaction *self, odoh_bytes answer)
{
    size_t limit = odoh_rfc9230.max_answer;
    dns_query query;
    dns_reply reply;

    if (dns_query_parse(&query, self->odoh.query.dns) == ODOH_OK && query.opt.present &&
        query.refusal == DNS_NOERROR &&
        dns_reply_parse(&reply, &query, query.id, answer) == DNS_REPLY_WHOLE) {
        size_t padding = dns_write_answer(&self->response, &query, &reply, limit);

        return (odoh_plaintext){wire_written(&self->response), padding};
    }
    return (odoh_plaintext){answer, dns_padded_length(answer.length, limit) - answer.length};
}

odoh_status odoh_seal_answer(odoh_transaction *transaction, const void *answer, size_t length,
                             odoh_data *sealed)
{
    uint8_t entropy[ODOH_ENTROPY];

    *sealed = (odoh_data){0};
    if (!transaction || transaction->stage != OWES_ANSWER || !answer || length == 0) {
        return ODOH_WRONG_CALL;
    }
    if (length > odoh_rfc9230.max_answer) {
        return ODOH_NO_SPACE;
    }
    size_t room = dns_padded_length(length + DNS_MAX_UPSTREAM_QUERY, DNS_MAX_MESSAGE);

    transaction->stage = FINISHED;
    transaction->response = buffer_of(room);
    transaction->sealed = buffer_of(room + ODOH_MAX_RESPONSE_OVERHEAD);
    if (transaction->response.failed || transaction->sealed.failed) {
        return ODOH_NO_MEMORY;
    }
    odoh_random(entropy, sizeof entropy);
    odoh_status status =
        odoh_rfc9230.seal_response(&transaction->sealed, &transaction->odoh,
                                   pad_answer(transaction, odoh_bytes_of(answer, length)), entropy);

    *sealed = handle_data(wire_written(&transaction->sealed), status);
    return status;
}

odoh_status odoh_open_answer(odoh_transaction *transaction, const void *sealed, size_t length,
                             odoh_data *answer)
{
    odoh_plaintext opened = {0};

    *answer = (odoh_data){0};
    if (!transaction || transaction->stage != AWAITS_ANSWER || !handle_is_data(sealed, length)) {
        return ODOH_WRONG_CALL;
    }
    buffer_free(&transaction->response); /* of an earlier try */
    transaction->response = buffer_of(length);
    if (transaction->response.failed) {
        return ODOH_NO_MEMORY;
    }
    odoh_status status = transaction->odoh.dialect->open_response(
        &opened, &transaction->response, &transaction->odoh, odoh_bytes_of(sealed, length));

    transaction->stage = status == ODOH_OK ? FINISHED : AWAITS_ANSWER;
    transaction->padding = opened.padding;
    *answer = handle_data(opened.dns, status);
    return status;
}
