#include "api/message_stream.h"

#include "api/buffer.h"
#include "codec/bhttp_syntax.h"

static bool is_gateway(const message_stream *stream)
{
    return stream->find_key != NULL;
}

odoh_status message_stream_of_client(message_stream *stream, const ohttp_config *config)
{
    hpke_key_pair ephemeral;

    *stream = (message_stream){.reader.is_response = true};
    hpke_ephemeral_generate(&ephemeral, config->schedules[0].suite.kem);
    odoh_status status = buffer_grow(&stream->sealed, OHTTP_MAX_START);

    if (status == ODOH_OK) {
        status = ohttp_chunks_begin_request(&stream->sealed, &stream->chunks, config, &ephemeral);
    }
    odoh_wipe(&ephemeral, sizeof ephemeral);
    return status;
}

void message_stream_of_gateway(message_stream *stream, message_stream_keys *find_key, void *context)
{
    *stream = (message_stream){.find_key = find_key, .context = context};
}

void message_stream_free(message_stream *stream)
{
    buffer_free(&stream->arrived);
    buffer_free(&stream->opened);
    buffer_free(&stream->sealed);
    odoh_wipe(stream, sizeof *stream);
}

/* Reading */

static void drop_used(wire_writer *buffer, size_t *used)
{
    buffer_drop(buffer, *used);
    *used = 0;
}

static wire_reader unused_part(const wire_writer *buffer, size_t used)
{
    return wire_reader_of(wire_written_since(buffer, used));
}

odoh_status message_stream_feed(message_stream *stream, odoh_bytes sealed)
{
    if (stream->read_error != ODOH_OK || stream->all_arrived) {
        return stream->read_error != ODOH_OK ? stream->read_error : ODOH_WRONG_CALL;
    }
    drop_used(&stream->arrived, &stream->arrived_used);
    stream->read_error = buffer_grow(&stream->arrived, sealed.length);
    wire_write_bytes(&stream->arrived, sealed);
    return stream->read_error;
}

void message_stream_feed_end(message_stream *stream)
{
    stream->all_arrived = true;
}

/* Fails `input` if the start has not all arrived. */
static odoh_status take_start(message_stream *stream, wire_reader *input)
{
    if (!is_gateway(stream)) {
        odoh_bytes start =
            wire_read_bytes(input, ohttp_secret_length(stream->chunks.exchange.suite));

        if (!input->failed) {
            ohttp_chunks_accept_response(&stream->chunks, start);
        }
        return ODOH_OK;
    }
    odoh_bytes header = wire_read_bytes(input, OHTTP_HEADER);
    const ohttp_config *config;
    const hpke_key_pair *pair;

    if (input->failed) {
        return ODOH_OK;
    }
    size_t length = stream->find_key(stream->context, header, &config, &pair)
                        ? ohttp_chunks_start_length(config, header)
                        : 0;

    if (length == 0) {
        return ODOH_UNKNOWN_KEY;
    }
    wire_read_bytes(input, length - OHTTP_HEADER);
    return input->failed ? ODOH_OK
                         : ohttp_chunks_accept_request(&stream->chunks, config, pair,
                                                       wire_read_since(input, 0));
}

/* Moves one chunk from `arrived` to `opened`, if there is a whole one. */
static odoh_status open_next(message_stream *stream, bool *progress)
{
    wire_reader input = unused_part(&stream->arrived, stream->arrived_used);
    odoh_status status = stream->has_start ? ODOH_OK : take_start(stream, &input);
    ohttp_chunk chunk;

    *progress = false;
    if (status != ODOH_OK || input.failed) {
        return status == ODOH_OK && stream->all_arrived ? ODOH_MALFORMED : status;
    }
    stream->has_start = true;
    status = ohttp_read_chunk(&chunk, &input, stream->all_arrived);
    stream->arrived_used += input.offset;
    if (status != ODOH_OK || chunk.sealed.length == 0) {
        drop_used(&stream->arrived, &stream->arrived_used);
        return status;
    }
    status = buffer_grow(&stream->opened, chunk.sealed.length);
    status = status == ODOH_OK ? ohttp_open_chunk(&stream->opened, &stream->chunks, chunk) : status;
    *progress = status == ODOH_OK;
    stream->authentic |= *progress;
    stream->all_opened = *progress && chunk.is_final;
    return status;
}

odoh_status message_stream_read(message_stream *stream, bhttp_piece *piece, bhttp_message *message)
{
    *piece = BHTTP_NOTHING;
    *message = (bhttp_message){0};
    for (bool progress = true; stream->read_error == ODOH_OK && progress;) {
        wire_reader input = unused_part(&stream->opened, stream->opened_used);

        stream->read_error =
            bhttp_read_piece(&stream->reader, &input, stream->all_opened, piece, message);
        stream->opened_used += input.offset;
        if (stream->read_error != ODOH_OK || *piece != BHTTP_NOTHING) {
            break;
        }
        drop_used(&stream->opened, &stream->opened_used);
        stream->read_error = open_next(stream, &progress);
    }
    return stream->read_error;
}

/* Writing */

/* Seals `encoded`, in chunks that any receiver takes, and frees it. */
static odoh_status seal(message_stream *stream, wire_writer *encoded, bool is_last)
{
    wire_reader rest = wire_reader_of(wire_written(encoded));
    size_t framing =
        OHTTP_ENTROPY + (encoded->length / OHTTP_USUAL_CHUNK + 1) * OHTTP_CHUNK_OVERHEAD;
    odoh_status status = encoded->failed || stream->sealed.failed
                             ? ODOH_NO_MEMORY
                             : buffer_grow(&stream->sealed, encoded->length + framing);

    if (status == ODOH_OK && is_gateway(stream) && stream->wrote == STREAM_WROTE_NOTHING) {
        uint8_t entropy[OHTTP_ENTROPY];

        odoh_random(entropy, sizeof entropy);
        ohttp_chunks_begin_response(&stream->sealed, &stream->chunks, entropy);
    }
    while (status == ODOH_OK && wire_remaining(&rest) > 0) {
        size_t left = wire_remaining(&rest);
        odoh_bytes plaintext =
            wire_read_bytes(&rest, left < OHTTP_USUAL_CHUNK ? left : OHTTP_USUAL_CHUNK);

        ohttp_seal_chunk(&stream->sealed, &stream->chunks, plaintext,
                         is_last && wire_finished(&rest));
    }
    buffer_free(encoded);
    /* A message with a piece missing must never get a final chunk. */
    if (status != ODOH_OK || is_last) {
        stream->wrote = STREAM_WROTE_END;
    }
    return status;
}

static bool may_begin(const message_stream *stream)
{
    return stream->wrote < STREAM_WROTE_HEAD && (stream->authentic || !is_gateway(stream));
}

odoh_status message_stream_write_head(message_stream *stream, const bhttp_message *head)
{
    bool is_informational = is_gateway(stream) && head->status < 200;

    if (!may_begin(stream) || (is_informational && head->content.length > 0)) {
        return ODOH_WRONG_CALL;
    }
    wire_writer encoded = buffer_of(bhttp_room(head));

    if (stream->wrote == STREAM_WROTE_NOTHING) {
        bhttp_write_framing(&encoded, is_gateway(stream));
    }
    bhttp_write_head(&encoded, head, is_gateway(stream));
    bhttp_write_content(&encoded, head->content);
    odoh_status status = seal(stream, &encoded, false);

    if (status == ODOH_OK) {
        stream->wrote = is_informational ? STREAM_WROTE_INFORMATIONAL : STREAM_WROTE_HEAD;
    }
    return status;
}

odoh_status message_stream_write(message_stream *stream, odoh_bytes content)
{
    if (stream->wrote != STREAM_WROTE_HEAD) {
        return ODOH_WRONG_CALL;
    }
    wire_writer encoded = buffer_of(BHTTP_MAX_FRAMING + content.length);

    bhttp_write_content(&encoded, content);
    return seal(stream, &encoded, false);
}

odoh_status message_stream_write_end(message_stream *stream, odoh_bytes trailers, size_t padding)
{
    if (stream->wrote != STREAM_WROTE_HEAD) {
        return ODOH_WRONG_CALL;
    }
    wire_writer encoded = buffer_of(BHTTP_MAX_FRAMING + trailers.length + padding);

    bhttp_write_end(&encoded, trailers);
    wire_write_zeros(&encoded, padding);
    return seal(stream, &encoded, true);
}

odoh_status message_stream_write_whole(message_stream *stream, const bhttp_message *message)
{
    if (!may_begin(stream) || stream->wrote != STREAM_WROTE_NOTHING) {
        return ODOH_WRONG_CALL;
    }
    wire_writer encoded = buffer_of(bhttp_room(message));

    (is_gateway(stream) ? bhttp_write_response : bhttp_write_request)(&encoded, message, false);
    return seal(stream, &encoded, true);
}

odoh_bytes message_stream_output(const message_stream *stream)
{
    return wire_written(&stream->sealed);
}

void message_stream_sent(message_stream *stream)
{
    buffer_free(&stream->sealed);
}
