/* Chunked Oblivious HTTP (draft-ietf-ohai-chunked-ohttp-08). A message is a start, which sets up
 * its key, and then sealed chunks, of which the last is marked as final. */
#ifndef ODOH_CODEC_OHTTP_CHUNKS_H
#define ODOH_CODEC_OHTTP_CHUNKS_H

#include "codec/ohttp.h"
#include "codec/ohttp_suite.h"

#pragma GCC visibility push(hidden)

#define OHTTP_CHUNKED_REQUEST_TYPE "message/ohttp-chunked-req"
#define OHTTP_CHUNKED_RESPONSE_TYPE "message/ohttp-chunked-res"

enum {
    OHTTP_USUAL_CHUNK = 16 << 10, /* the plaintext that every receiver must take in one chunk */
    OHTTP_MAX_CHUNK = 64 << 10,   /* and the most that is taken here */
    OHTTP_CHUNK_OVERHEAD = 4 + HPKE_TAG,
    OHTTP_MAX_START = OHTTP_HEADER + HPKE_MAX_ENC,
};

/* Either end of one exchange. It is a secret: wipe it. */
typedef struct {
    hpke_context sending, receiving;
    ohttp_exchange exchange;
} ohttp_chunks;

/* The client's side. The start of a response has ohttp_secret_length bytes. */
ODOH_MUST_CHECK odoh_status ohttp_chunks_begin_request(wire_writer *output, ohttp_chunks *chunks,
                                                       const ohttp_config *config,
                                                       const hpke_key_pair *ephemeral);
void ohttp_chunks_accept_response(ohttp_chunks *chunks, odoh_bytes start);

/* The gateway's side. The start of a request is its header and `enc`. The first gives its length
 * from the header, or 0 if that does not match the config. `entropy` is OHTTP_ENTROPY fresh random
 * bytes. */
size_t ohttp_chunks_start_length(const ohttp_config *config, odoh_bytes header);
ODOH_MUST_CHECK odoh_status ohttp_chunks_accept_request(ohttp_chunks *chunks,
                                                        const ohttp_config *config,
                                                        const hpke_key_pair *pair,
                                                        odoh_bytes start);
void ohttp_chunks_begin_response(wire_writer *output, ohttp_chunks *chunks, const uint8_t *entropy);

/* Only the final chunk may be empty. */
void ohttp_seal_chunk(wire_writer *output, ohttp_chunks *chunks, odoh_bytes plaintext,
                      bool is_final);

typedef struct {
    odoh_bytes sealed; /* no bytes if the chunk has not all arrived */
    bool is_final;
} ohttp_chunk;

/* Takes one chunk from `input` if all of it is there. The final one runs to the end of the message,
 * so it needs `at_end`. A chunk past OHTTP_MAX_CHUNK gives ODOH_NO_SPACE as soon as that shows. */
ODOH_MUST_CHECK odoh_status ohttp_read_chunk(ohttp_chunk *chunk, wire_reader *input, bool at_end);
ODOH_MUST_CHECK odoh_status ohttp_open_chunk(wire_writer *plaintext, ohttp_chunks *chunks,
                                             ohttp_chunk chunk);

#pragma GCC visibility pop

#endif
