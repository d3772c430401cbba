#include "codec/ohttp_chunks.h"

#include "unit/unit.h"

static odoh_bytes opened_chunks(ohttp_chunks *chunks, odoh_bytes sealed)
{
    wire_reader input = wire_reader_of(sealed);
    wire_writer plaintext = unit_writer(100);
    ohttp_chunk chunk;

    do {
        assert_ok(ohttp_read_chunk(&chunk, &input, true));
        assert_ok(ohttp_open_chunk(&plaintext, chunks, chunk));
    } while (!chunk.is_final);
    return wire_written(&plaintext);
}

static void seal_split(wire_writer *output, ohttp_chunks *chunks, odoh_bytes message, size_t first)
{
    wire_reader rest = wire_reader_of(message);

    ohttp_seal_chunk(output, chunks, wire_read_bytes(&rest, first), false);
    ohttp_seal_chunk(output, chunks, wire_read_rest(&rest), false);
    ohttp_seal_chunk(output, chunks, ODOH_NO_BYTES, true);
}

static hpke_key_pair imported(const char *private_key)
{
    hpke_key_pair pair;

    assert_ok(hpke_key_pair_import(&pair, hpke_default_suite().kem, unit_hex(private_key)));
    return pair;
}

/* The figures are those of the example in draft-ietf-ohai-chunked-ohttp. */
TEST(the_drafts_example_comes_out_byte_for_byte)
{
    hpke_key_pair pair =
        imported("1c190d72acdbe4dbc69e680503bb781a932c70a12c8f3754434c67d8640d8698");
    hpke_key_pair ephemeral =
        imported("b26d565f3f875ed480d1abced3d665159650c99174fd0b124ac4bda0c64ae324");
    odoh_bytes request = unit_hex("00034745540568747470730b6578616d706c652e636f6d012f");
    odoh_bytes response = unit_hex("0140c8");
    odoh_bytes nonce = unit_hex("bcce7f4cb921309ba5d62edf1769ef09");
    hpke_suite suite = hpke_default_suite();
    wire_writer sent = unit_writer(200), answered = unit_writer(200);
    ohttp_chunks client, gateway;
    ohttp_config config;

    assert_ok(ohttp_config_init(&config, 1, &suite, 1, hpke_public_key(&pair)));
    assert_ok(ohttp_chunks_begin_request(&sent, &client, &config, &ephemeral));
    seal_split(&sent, &client, request, 12);
    assert_bytes(wire_written(&sent),
                 unit_hex("01002000010001"
                          "8811eb457e100811c40a0aa71340a1b81d804bb986f736f2f566a7199761a032"
                          "1c2ad24942d4d692563012f2980c8fef437a336b9b2fc938ef77a5834f"
                          "1d2e33d8fd25577afe31bd1c79d094f76b6250ae6549b473ecd950501311"
                          "001c6c1395d0ef7c1022297966307b8a7f"));
    size_t start = ohttp_chunks_start_length(&config, wire_written(&sent));

    assert_ok(ohttp_chunks_accept_request(&gateway, &config, &pair,
                                          unit_prefix(wire_written(&sent), start)));
    assert_bytes(opened_chunks(&gateway, wire_written_since(&sent, start)), request);
    ohttp_chunks_begin_response(&answered, &gateway, nonce.data);
    seal_split(&answered, &gateway, response, 1);
    assert_bytes(wire_written(&answered),
                 unit_join(nonce, unit_hex("1179bf1cc87fa0e2c02de4546945aa3d1e48"
                                           "12b348b5bd4c594c16b6170b07b475845d1f32"
                                           "00ed9d8a796617a5b27265f4d73247f639")));
    ohttp_chunks_accept_response(&client, nonce);
    assert_bytes(opened_chunks(&client, wire_written_since(&answered, nonce.length)), response);
}

TEST(an_oversized_chunk_is_refused_before_it_has_arrived)
{
    for (size_t extra = 0; extra < 2; extra++) {
        size_t size = OHTTP_MAX_CHUNK + HPKE_TAG + extra;
        wire_writer declared = unit_writer(4), final = unit_writer(1 + size);
        ohttp_chunk chunk;

        wire_write_varint(&declared, size);
        wire_write_zeros(&final, 1 + size);
        wire_reader inputs[] = {wire_reader_of(wire_written(&declared)),
                                wire_reader_of(wire_written(&final))};

        for (size_t i = 0; i < ODOH_COUNT(inputs); i++) {
            assert_int_equal(ohttp_read_chunk(&chunk, &inputs[i], false),
                             extra ? ODOH_NO_SPACE : ODOH_OK);
            assert_int_equal(chunk.sealed.length + inputs[i].offset, 0);
        }
    }
}

TEST(only_the_final_chunk_may_be_empty)
{
    for (int is_final = 0; is_final < 2; is_final++) {
        ohttp_chunks both = {.sending.base.aead = hpke_default_suite().aead};
        wire_writer sealed = unit_writer(OHTTP_CHUNK_OVERHEAD), plaintext = unit_writer(1);
        ohttp_chunk chunk;

        both.receiving = both.sending;
        ohttp_seal_chunk(&sealed, &both, ODOH_NO_BYTES, is_final);
        wire_reader input = wire_reader_of(wire_written(&sealed));

        assert_ok(ohttp_read_chunk(&chunk, &input, true));
        assert_int_equal(ohttp_open_chunk(&plaintext, &both, chunk),
                         is_final ? ODOH_OK : ODOH_DECRYPT_FAILED);
    }
}
