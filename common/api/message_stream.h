/* Either end of one chunked Oblivious HTTP exchange: sealed bytes on one side, pieces of Binary
 * HTTP on the other. It holds only what is incomplete, so its memory does not grow with the
 * message. odoh_stream is this for programs outside the suite. */
#ifndef ODOH_API_MESSAGE_STREAM_H
#define ODOH_API_MESSAGE_STREAM_H

#include "codec/bhttp_stream.h"
#include "codec/ohttp_chunks.h"

#pragma GCC visibility push(hidden)

/* Gives the gateway's key that a request's header names, or false. It need last only until the
 * read returns. */
typedef bool message_stream_keys(void *context, odoh_bytes header, const ohttp_config **config,
                                 const hpke_key_pair **pair);

typedef struct {
    bhttp_reader reader;
    bool authentic; /* a chunk has opened, so a gateway should seal any error from here on */

    /* The rest is private. */
    message_stream_keys *find_key; /* a gateway's */
    void *context;
    ohttp_chunks chunks;
    odoh_status read_error;
    wire_writer arrived, opened; /* each is used up to its offset below */
    size_t arrived_used, opened_used;
    bool has_start, all_arrived, all_opened;
    wire_writer sealed;
    enum {
        STREAM_WROTE_NOTHING,
        STREAM_WROTE_INFORMATIONAL,
        STREAM_WROTE_HEAD,
        STREAM_WROTE_END,
    } wrote;
} message_stream;

/* Free it whether the first succeeds or not. Freeing wipes it. */
ODOH_MUST_CHECK odoh_status message_stream_of_client(message_stream *stream,
                                                     const ohttp_config *config);
void message_stream_of_gateway(message_stream *stream, message_stream_keys *find_key,
                               void *context);
void message_stream_free(message_stream *stream);

/* Sealed bytes, cut anywhere. It keeps them all until they are read. */
ODOH_MUST_CHECK odoh_status message_stream_feed(message_stream *stream, odoh_bytes sealed);
void message_stream_feed_end(message_stream *stream);

/* The slices last until the next read. BHTTP_END comes only after the final chunk has opened. An
 * error is final. */
ODOH_MUST_CHECK odoh_status message_stream_read(message_stream *stream, bhttp_piece *piece,
                                                bhttp_message *message);

/* Each adds to the output. A gateway can write once the stream is authentic. A head's content is
 * written with it. `whole` stands for the other three, for a message of known length that is padded
 * as it says. */
ODOH_MUST_CHECK odoh_status message_stream_write_head(message_stream *stream,
                                                      const bhttp_message *head);
ODOH_MUST_CHECK odoh_status message_stream_write(message_stream *stream, odoh_bytes content);
ODOH_MUST_CHECK odoh_status message_stream_write_end(message_stream *stream, odoh_bytes trailers,
                                                     size_t padding);
ODOH_MUST_CHECK odoh_status message_stream_write_whole(message_stream *stream,
                                                       const bhttp_message *message);

/* What is sealed and not yet sent. It lasts until the next write, or until it is said to be sent.
 */
odoh_bytes message_stream_output(const message_stream *stream);
void message_stream_sent(message_stream *stream);

#pragma GCC visibility pop

#endif
