/* Encapsulation: RFC 9458, sections 4.3 and 4.4. */
#include "codec/ohttp.h"

#include "codec/odoh_envelope.h"
#include "codec/ohttp_suite.h"

#define RESPONSE_LABEL "message/bhttp response"

odoh_status ohttp_request_key_id(uint8_t *key_id, odoh_bytes input)
{
    wire_reader reader = wire_reader_of(input);

    *key_id = wire_read_u8(&reader);
    return input.length >= OHTTP_HEADER ? ODOH_OK : ODOH_MALFORMED;
}

odoh_status ohttp_open_request(wire_writer *request, ohttp_exchange *exchange,
                               const ohttp_config *config, const hpke_key_pair *pair,
                               odoh_bytes input)
{
    wire_reader reader = wire_reader_of(input);
    const hpke_schedule *schedule = ohttp_read_header(&reader, config);

    if (reader.failed) {
        return ODOH_MALFORMED;
    }
    if (!schedule) {
        return ODOH_UNKNOWN_KEY;
    }
    odoh_bytes sealed = wire_read_rest(&reader);
    odoh_bytes plaintext;
    hpke_context context;
    odoh_status status =
        odoh_hpke_open(&plaintext, request, &context, schedule, pair, ODOH_NO_BYTES, sealed);

    if (status == ODOH_OK) {
        ohttp_begin_exchange(exchange, &context, RESPONSE_LABEL,
                             odoh_bytes_of(sealed.data, schedule->suite.kem->enc_length));
    }
    odoh_wipe(&context, sizeof context);
    return status;
}

odoh_status ohttp_seal_response(wire_writer *output, const ohttp_exchange *exchange,
                                odoh_bytes response, const uint8_t *entropy)
{
    odoh_bytes nonce = odoh_bytes_of(entropy, ohttp_secret_length(exchange->suite));

    wire_write_bytes(output, nonce);
    uint8_t *sealed = ohttp_place_plaintext(output, response);

    if (sealed) {
        aead_key key;

        ohttp_derive_response_key(&key, exchange, nonce);
        aead_seal(&key, ODOH_NO_BYTES, sealed, response.length);
        odoh_wipe(&key, sizeof key);
    }
    return wire_status(output);
}

odoh_status ohttp_seal_request(wire_writer *output, ohttp_exchange *exchange,
                               const ohttp_config *config, odoh_bytes request,
                               const hpke_key_pair *ephemeral)
{
    const hpke_schedule *schedule = &config->schedules[0];
    hpke_context context;
    uint8_t buffer[HPKE_MAX_ENC];
    odoh_bytes enc = odoh_bytes_of(buffer, schedule->suite.kem->enc_length);
    odoh_status status = hpke_setup_sender_with_enc(&context, schedule, ephemeral,
                                                    ohttp_config_public_key(config), buffer);

    if (status != ODOH_OK) {
        return status;
    }
    ohttp_write_header(output, config->key_id, schedule->suite);
    wire_write_bytes(output, enc);
    uint8_t *sealed = ohttp_place_plaintext(output, request);

    if (sealed) {
        hpke_seal(&context, ODOH_NO_BYTES, sealed, request.length);
        ohttp_begin_exchange(exchange, &context, RESPONSE_LABEL, enc);
    }
    odoh_wipe(&context, sizeof context);
    return wire_status(output);
}

odoh_status ohttp_open_response(wire_writer *response, const ohttp_exchange *exchange,
                                odoh_bytes input)
{
    wire_reader reader = wire_reader_of(input);
    odoh_bytes nonce = wire_read_bytes(&reader, ohttp_secret_length(exchange->suite));
    odoh_bytes sealed = wire_read_rest(&reader);
    odoh_bytes plaintext;
    aead_key key;

    if (!wire_finished(&reader)) {
        return ODOH_MALFORMED;
    }
    ohttp_derive_response_key(&key, exchange, nonce);
    odoh_status status = odoh_aead_open(&plaintext, response, &key, ODOH_NO_BYTES, sealed);

    odoh_wipe(&key, sizeof key);
    return status;
}
