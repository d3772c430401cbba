#include "api/handles.h"

#include "api/buffer.h"

#include <stdlib.h>

enum {
    MIN_SECRET = 32,
    MAX_SECRET = 1024,
    HYBRID_KEY_ID = 0x80, /* the bit by which its id differs from the classical key's */
};

static bool is_valid(odoh_protocol protocol, unsigned flags)
{
    return (protocol == ODOH_DNS || protocol == ODOH_HTTP) &&
           (flags == 0 || flags == ODOH_POST_QUANTUM || flags == ODOH_CLASSICAL_ONLY);
}

static const odoh_dialect *dialect_of(odoh_protocol protocol)
{
    return protocol == ODOH_DNS ? &odoh_rfc9230 : NULL;
}

odoh_status handle_read_client(odoh_client *client, const odoh_dialect *dialect, odoh_bytes keys,
                               hpke_preference preference)
{
    client->dialect = dialect;
    return dialect ? odoh_choose_config(&client->odoh, dialect, keys, preference)
                   : ohttp_choose_key(&client->ohttp, keys, preference);
}

odoh_status odoh_client_new(odoh_client **client, odoh_protocol protocol, const void *keys,
                            size_t length, unsigned flags)
{
    hpke_preference preference = flags == ODOH_POST_QUANTUM     ? HPKE_HYBRID_ONLY
                                 : flags == ODOH_CLASSICAL_ONLY ? HPKE_CLASSICAL_ONLY
                                                                : HPKE_PREFER_HYBRID;

    *client = NULL;
    if (!is_valid(protocol, flags) || !handle_is_data(keys, length)) {
        return ODOH_WRONG_CALL;
    }
    odoh_client *made = calloc(1, sizeof *made);
    odoh_status status = made ? handle_read_client(made, dialect_of(protocol),
                                                   odoh_bytes_of(keys, length), preference)
                              : ODOH_NO_MEMORY;

    if (status == ODOH_OK) {
        *client = made;
    } else {
        free(made);
    }
    return status;
}

int odoh_client_is_post_quantum(const odoh_client *client)
{
    const hpke_schedule *schedule =
        client->dialect ? &client->odoh.schedule : client->ohttp.schedules;

    return schedule->suite.kem->is_hybrid;
}

void odoh_client_free(odoh_client *client)
{
    free(client);
}

/* Each protocol and KEM gets a key of its own from the one secret. */
static odoh_status add_key(odoh_server *server, const odoh_dialect *dialect, uint16_t kem_id,
                           const hkdf_key *secret)
{
    hpke_suite suite = hpke_default_suite();
    handle_key *key = &server->keys[server->key_count];
    uint8_t label[32];
    wire_writer info = wire_writer_of(label, sizeof label);
    uint8_t material[MIN_SECRET];
    uint8_t id;

    suite.kem = hpke_kem_find(kem_id);
    if (!suite.kem) {
        return ODOH_UNSUPPORTED;
    }
    wire_write_text(&info, dialect ? "libodoh dns key" : "libodoh http key");
    wire_write_u16(&info, kem_id);
    hkdf_expand(secret, wire_written(&info), material, sizeof material);
    hkdf_expand(secret, odoh_text("libodoh key id"), &id, 1);
    hpke_key_pair_derive(&key->pair, suite.kem, odoh_bytes_of(material, sizeof material));
    hpke_key_pair_expand(&key->pair);
    odoh_wipe(material, sizeof material);
    server->key_count++;
    key->published.dialect = dialect;
    if (dialect) {
        return odoh_config_init(&key->published.odoh, dialect, suite, hpke_public_key(&key->pair));
    }
    return ohttp_config_init(&key->published.ohttp, suite.kem->is_hybrid ? id ^ HYBRID_KEY_ID : id,
                             &suite, 1, hpke_public_key(&key->pair));
}

static odoh_status write_list(odoh_server *server)
{
    const odoh_config *configs[] = {&server->keys[0].published.odoh,
                                    &server->keys[1].published.odoh};

    server->list = buffer_of(server->key_count * (ODOH_MAX_CONFIGS + OHTTP_MAX_CONFIG));
    if (server->keys[0].published.dialect) {
        odoh_write_config_list(&server->list, configs, server->key_count);
    } else {
        for (size_t i = 0; i < server->key_count; i++) {
            ohttp_write_keys(&server->list, &server->keys[i].published.ohttp);
        }
    }
    return server->list.failed ? ODOH_NO_MEMORY : ODOH_OK;
}

odoh_status odoh_server_new(odoh_server **server, odoh_protocol protocol, const void *secret,
                            size_t length, unsigned flags)
{
    uint8_t fresh[MIN_SECRET];
    hkdf_key extracted;

    *server = NULL;
    if (!is_valid(protocol, flags) ||
        (secret ? length < MIN_SECRET || length > MAX_SECRET : length != 0)) {
        return ODOH_WRONG_CALL;
    }
    odoh_server *made = calloc(1, sizeof *made);

    if (!made) {
        return ODOH_NO_MEMORY;
    }
    odoh_random(fresh, sizeof fresh);
    hkdf_extract(&extracted, hpke_default_suite().kdf, ODOH_NO_BYTES,
                 secret ? odoh_bytes_of(secret, length) : odoh_bytes_of(fresh, sizeof fresh));
    odoh_status status = add_key(made, dialect_of(protocol), HPKE_X25519, &extracted);

    if (status == ODOH_OK && flags == ODOH_POST_QUANTUM) {
        status = add_key(made, dialect_of(protocol), HPKE_X_WING, &extracted);
    }
    odoh_wipe(fresh, sizeof fresh);
    odoh_wipe(&extracted, sizeof extracted);
    status = status == ODOH_OK ? write_list(made) : status;
    if (status == ODOH_OK) {
        *server = made;
    } else {
        odoh_server_free(made);
    }
    return status;
}

odoh_data odoh_server_keys(const odoh_server *server)
{
    return handle_data(wire_written(&server->list), ODOH_OK);
}

void odoh_server_free(odoh_server *server)
{
    if (server) {
        for (size_t i = 0; i < server->key_count; i++) {
            hpke_key_pair_release(&server->keys[i].pair);
        }
        buffer_free(&server->list);
        buffer_free_secret(server, sizeof *server);
    }
}

const handle_key *handle_find_http_key(const odoh_server *server, odoh_bytes request)
{
    wire_reader header = wire_reader_of(request);

    for (const handle_key *key = server->keys; key < server->keys + server->key_count; key++) {
        if (key->published.ohttp.key_id == wire_peek(&header)) {
            return key;
        }
    }
    return NULL;
}

odoh_transaction *handle_new_transaction(void)
{
    return calloc(1, sizeof(odoh_transaction));
}

odoh_status handle_begun(odoh_transaction **result, odoh_transaction *transaction,
                         odoh_status status)
{
    if (status == ODOH_OK) {
        *result = transaction;
    } else {
        odoh_transaction_free(transaction);
    }
    return status;
}

void odoh_transaction_free(odoh_transaction *transaction)
{
    if (transaction) {
        buffer_free(&transaction->request);
        buffer_free(&transaction->response);
        buffer_free(&transaction->sealed);
        buffer_free(&transaction->texts);
        buffer_free_secret(transaction, sizeof *transaction);
    }
}
