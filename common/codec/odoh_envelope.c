#include "codec/odoh_envelope.h"

void odoh_write_plaintext(wire_writer *output, odoh_plaintext plaintext)
{
    wire_write_vector16(output, plaintext.dns);
    wire_write_u16(output, plaintext.padding);
    wire_write_zeros(output, plaintext.padding);
}

odoh_status odoh_read_plaintext(odoh_plaintext *plaintext, odoh_bytes input)
{
    wire_reader reader = wire_reader_of(input);
    odoh_bytes dns = wire_read_vector16(&reader);
    odoh_bytes padding = wire_read_vector16(&reader);

    wire_require(&reader, dns.length > 0 && odoh_all_zero(padding));
    *plaintext = (odoh_plaintext){dns, padding.length};
    return wire_finished(&reader) ? ODOH_OK : ODOH_MALFORMED;
}

odoh_status odoh_hpke_seal(wire_writer *output, hpke_context *context, const odoh_config *config,
                           const hpke_key_pair *ephemeral, odoh_bytes aad, odoh_bytes plaintext)
{
    uint8_t enc[HPKE_MAX_ENC];
    odoh_status status = hpke_setup_sender_with_enc(context, &config->schedule, ephemeral,
                                                    odoh_config_public_key(config), enc);

    if (status != ODOH_OK) {
        return status;
    }
    size_t begun = wire_begin_vector16(output);

    wire_write_bytes(output, odoh_bytes_of(enc, ephemeral->kem->enc_length));
    uint8_t *sealed = wire_reserve(output, plaintext.length + HPKE_TAG);

    if (sealed && plaintext.length > 0) {
        memcpy(sealed, plaintext.data, plaintext.length);
    }
    if (sealed) {
        hpke_seal(context, aad, sealed, plaintext.length);
    }
    wire_end_vector16(output, begun);
    return wire_status(output);
}

/* Claims the space that `sealed` will open into. */
static odoh_status reserve_plaintext(uint8_t **space, odoh_bytes *plaintext, wire_writer *scratch,
                                     odoh_bytes sealed)
{
    if (sealed.length < HPKE_TAG) {
        return ODOH_MALFORMED;
    }
    *space = wire_reserve(scratch, sealed.length - HPKE_TAG);
    *plaintext = *space ? odoh_bytes_of(*space, sealed.length - HPKE_TAG) : ODOH_NO_BYTES;
    return wire_status(scratch);
}

odoh_status odoh_hpke_open(odoh_bytes *plaintext, wire_writer *scratch, hpke_context *context,
                           const hpke_schedule *schedule, const hpke_key_pair *pair, odoh_bytes aad,
                           odoh_bytes sealed)
{
    wire_reader reader = wire_reader_of(sealed);
    odoh_bytes enc = wire_read_bytes(&reader, schedule->suite.kem->enc_length);
    odoh_bytes ciphertext = wire_read_rest(&reader);
    uint8_t *space = NULL;
    odoh_status status = reserve_plaintext(&space, plaintext, scratch, ciphertext);

    if (status == ODOH_OK) {
        status = hpke_setup_receiver(context, schedule, pair, enc);
    }
    return status == ODOH_OK ? hpke_open(context, aad, ciphertext, space) : status;
}

void odoh_response_key(aead_key *key, hpke_suite suite, const odoh_bytes *salt, size_t count,
                       odoh_bytes secret)
{
    hkdf_key extracted;

    *key = (aead_key){.aead = suite.aead};
    hkdf_extract_joined(&extracted, suite.kdf, salt, count, secret);
    hkdf_expand(&extracted, odoh_text("odoh key"), key->key, suite.aead->key_length);
    hkdf_expand(&extracted, odoh_text("odoh nonce"), key->nonce, HPKE_NONCE);
    odoh_wipe(&extracted, sizeof extracted);
}

odoh_status odoh_seal_vector(wire_writer *output, size_t begun, const aead_key *key, odoh_bytes aad)
{
    size_t length = output->length - begun;

    wire_write_zeros(output, HPKE_TAG);
    wire_end_vector16(output, begun);
    if (!output->failed) {
        aead_seal(key, aad, output->data + begun, length);
    } else if (length > 0) {
        odoh_wipe(output->data + begun, length);
    }
    return wire_status(output);
}

odoh_status odoh_aead_open(odoh_bytes *plaintext, wire_writer *scratch, const aead_key *key,
                           odoh_bytes aad, odoh_bytes sealed)
{
    uint8_t *space = NULL;
    odoh_status status = reserve_plaintext(&space, plaintext, scratch, sealed);

    return status == ODOH_OK ? aead_open(key, aad, sealed, space) : status;
}
