/* The calls of <odoh.h> for whole Oblivious HTTP messages. */
#include "api/buffer.h"
#include "api/handles.h"
#include "api/http_view.h"
#include "codec/bhttp_syntax.h"

/* Makes `encoded` a buffer with the padded message, and `sealed` one with room to seal it in. */
static odoh_status encode(wire_writer *encoded, wire_writer *sealed, const odoh_http *view,
                          bool is_response)
{
    bhttp_message message;
    wire_writer fields;
    odoh_status status = http_view_encode(&message, &fields, view, is_response ? 200 : 0);

    if (status == ODOH_OK) {
        *encoded = buffer_of(bhttp_padded_length(bhttp_room(&message)));
        (is_response ? bhttp_write_response : bhttp_write_request)(encoded, &message, false);
        wire_write_zeros(encoded, bhttp_padded_length(encoded->length) - encoded->length);
        *sealed = buffer_of(encoded->length + OHTTP_MAX_OVERHEAD);
        status = encoded->failed || sealed->failed ? ODOH_NO_MEMORY : ODOH_OK;
    }
    buffer_free(&fields);
    return status;
}

static odoh_status decode(odoh_transaction *self, odoh_http *view, const wire_writer *encoded,
                          bool is_response)
{
    bhttp_message message;
    odoh_status status = (is_response ? bhttp_parse_response : bhttp_parse_request)(
        &message, encoded->data, encoded->length);

    if (status != ODOH_OK) {
        return status;
    }
    self->padding = message.padding;
    return http_view_decode(view, &self->texts, &message, message.headers);
}

odoh_status odoh_seal_request(odoh_transaction **transaction, const odoh_client *client,
                              const odoh_http *request, odoh_data *sealed)
{
    *transaction = NULL;
    *sealed = (odoh_data){0};
    if (!client || client->dialect) {
        return ODOH_WRONG_CALL;
    }
    odoh_transaction *self = handle_new_transaction();

    if (!self) {
        return ODOH_NO_MEMORY;
    }
    odoh_status status = encode(&self->request, &self->sealed, request, false);

    if (status == ODOH_OK) {
        hpke_key_pair ephemeral;

        hpke_ephemeral_generate(&ephemeral, client->ohttp.schedules[0].suite.kem);
        status = ohttp_seal_request(&self->sealed, &self->ohttp, &client->ohttp,
                                    wire_written(&self->request), &ephemeral);
        odoh_wipe(&ephemeral, sizeof ephemeral);
    }
    buffer_free(&self->request);
    self->stage = AWAITS_RESPONSE;
    *sealed = handle_data(wire_written(&self->sealed), status);
    return handle_begun(transaction, self, status);
}

static odoh_status open_request(odoh_transaction *self, const odoh_server *server,
                                odoh_bytes sealed)
{
    const handle_key *key = handle_find_http_key(server, sealed);
    uint8_t key_id;
    odoh_status status = ohttp_request_key_id(&key_id, sealed);

    if (status != ODOH_OK || !key) {
        return status == ODOH_OK ? ODOH_UNKNOWN_KEY : status;
    }
    self->stage = OWES_RESPONSE;
    self->request = buffer_of(sealed.length);
    return self->request.failed ? ODOH_NO_MEMORY
                                : ohttp_open_request(&self->request, &self->ohttp,
                                                     &key->published.ohttp, &key->pair, sealed);
}

odoh_status odoh_open_request(odoh_transaction **transaction, const odoh_server *server,
                              const void *sealed, size_t length, odoh_http *request)
{
    *transaction = NULL;
    *request = (odoh_http){0};
    if (!server || server->keys[0].published.dialect || !handle_is_data(sealed, length)) {
        return ODOH_WRONG_CALL;
    }
    odoh_transaction *self = handle_new_transaction();
    odoh_status status =
        self ? open_request(self, server, odoh_bytes_of(sealed, length)) : ODOH_NO_MEMORY;

    status = status == ODOH_OK ? decode(self, request, &self->request, false) : status;
    return handle_begun(transaction, self, status);
}

odoh_status odoh_seal_response(odoh_transaction *transaction, const odoh_http *response,
                               odoh_data *sealed)
{
    uint8_t entropy[OHTTP_ENTROPY];

    *sealed = (odoh_data){0};
    if (!transaction || transaction->stage != OWES_RESPONSE) {
        return ODOH_WRONG_CALL;
    }
    odoh_status status = encode(&transaction->response, &transaction->sealed, response, true);

    if (status == ODOH_OK) {
        odoh_random(entropy, sizeof entropy);
        status = ohttp_seal_response(&transaction->sealed, &transaction->ohttp,
                                     wire_written(&transaction->response), entropy);
    }
    buffer_free(&transaction->response);
    transaction->stage = status == ODOH_WRONG_CALL ? OWES_RESPONSE : FINISHED;
    *sealed = handle_data(wire_written(&transaction->sealed), status);
    return status;
}

odoh_status odoh_open_response(odoh_transaction *transaction, const void *sealed, size_t length,
                               odoh_http *response)
{
    *response = (odoh_http){0};
    if (!transaction || transaction->stage != AWAITS_RESPONSE || !handle_is_data(sealed, length)) {
        return ODOH_WRONG_CALL;
    }
    buffer_free(&transaction->response); /* of an earlier try */
    transaction->response = buffer_of(length);
    odoh_status status = transaction->response.failed
                             ? ODOH_NO_MEMORY
                             : ohttp_open_response(&transaction->response, &transaction->ohttp,
                                                   odoh_bytes_of(sealed, length));

    status =
        status == ODOH_OK ? decode(transaction, response, &transaction->response, true) : status;
    transaction->stage = status == ODOH_OK ? FINISHED : AWAITS_RESPONSE;
    return status;
}
