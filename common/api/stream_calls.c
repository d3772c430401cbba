/* The calls of <odoh.h> for chunked Oblivious HTTP. */
#include "api/buffer.h"
#include "api/handles.h"
#include "api/http_view.h"
#include "api/message_stream.h"

#include <stdlib.h>

struct odoh_stream {
    message_stream inner;
    const odoh_server *server; /* NULL at a client */
    wire_writer texts;         /* what the last part points to */
    bool handed_out;           /* the caller has been given the output */
};

static bool find_key(void *context, odoh_bytes header, const ohttp_config **config,
                     const hpke_key_pair **pair)
{
    const odoh_stream *stream = context;
    const handle_key *key = handle_find_http_key(stream->server, header);

    if (key) {
        *config = &key->published.ohttp;
        *pair = &key->pair;
    }
    return key != NULL;
}

odoh_status odoh_stream_of_client(odoh_stream **stream, const odoh_client *client)
{
    *stream = NULL;
    if (!client || client->dialect) {
        return ODOH_WRONG_CALL;
    }
    odoh_stream *made = calloc(1, sizeof *made);
    odoh_status status =
        made ? message_stream_of_client(&made->inner, &client->ohttp) : ODOH_NO_MEMORY;

    if (status == ODOH_OK) {
        *stream = made;
    } else {
        odoh_stream_free(made);
    }
    return status;
}

odoh_status odoh_stream_of_server(odoh_stream **stream, const odoh_server *server)
{
    *stream = NULL;
    if (!server || server->keys[0].published.dialect) {
        return ODOH_WRONG_CALL;
    }
    *stream = calloc(1, sizeof **stream);
    if (!*stream) {
        return ODOH_NO_MEMORY;
    }
    (*stream)->server = server;
    message_stream_of_gateway(&(*stream)->inner, find_key, *stream);
    return ODOH_OK;
}

void odoh_stream_free(odoh_stream *stream)
{
    if (stream) {
        message_stream_free(&stream->inner);
        buffer_free(&stream->texts);
        free(stream);
    }
}

static message_stream *begin_write(odoh_stream *stream)
{
    if (stream->handed_out) {
        message_stream_sent(&stream->inner);
        stream->handed_out = false;
    }
    return &stream->inner;
}

static odoh_status end_write(odoh_stream *stream, odoh_status status, odoh_data *sealed)
{
    stream->handed_out |= status == ODOH_OK;
    *sealed = handle_data(message_stream_output(&stream->inner), status);
    return status;
}

odoh_status odoh_stream_write_head(odoh_stream *stream, const odoh_http *head, odoh_data *sealed)
{
    bhttp_message message;
    wire_writer fields;
    odoh_status status = http_view_encode(&message, &fields, head, stream->server ? 100 : 0);

    status = status == ODOH_OK ? message_stream_write_head(begin_write(stream), &message) : status;
    buffer_free(&fields);
    return end_write(stream, status, sealed);
}

odoh_status odoh_stream_write(odoh_stream *stream, const void *content, size_t length,
                              odoh_data *sealed)
{
    odoh_status status =
        handle_is_data(content, length)
            ? message_stream_write(begin_write(stream), odoh_bytes_of(content, length))
            : ODOH_WRONG_CALL;

    return end_write(stream, status, sealed);
}

odoh_status odoh_stream_write_end(odoh_stream *stream, odoh_data *sealed)
{
    return end_write(stream, message_stream_write_end(begin_write(stream), ODOH_NO_BYTES, 0),
                     sealed);
}

odoh_status odoh_stream_feed(odoh_stream *stream, const void *sealed, size_t length)
{
    return handle_is_data(sealed, length)
               ? message_stream_feed(&stream->inner, odoh_bytes_of(sealed, length))
               : ODOH_WRONG_CALL;
}

void odoh_stream_feed_end(odoh_stream *stream)
{
    message_stream_feed_end(&stream->inner);
}

odoh_status odoh_stream_read(odoh_stream *stream, odoh_part *part, odoh_http *message)
{
    static const odoh_part parts[] = {
        [BHTTP_NOTHING] = ODOH_PART_NONE,      [BHTTP_INFORMATIONAL] = ODOH_PART_INFORMATIONAL,
        [BHTTP_HEAD] = ODOH_PART_HEAD,         [BHTTP_CONTENT] = ODOH_PART_CONTENT,
        [BHTTP_TRAILERS] = ODOH_PART_TRAILERS, [BHTTP_END] = ODOH_PART_END,
    };
    bhttp_message found;
    bhttp_piece piece;
    odoh_status status = message_stream_read(&stream->inner, &piece, &found);

    *message = (odoh_http){0};
    if (status == ODOH_OK) {
        status = http_view_decode(message, &stream->texts, &found,
                                  piece == BHTTP_TRAILERS ? found.trailers : found.headers);
        /* A part that is lost must not be followed by the end. */
        stream->inner.read_error = status;
    }
    *part = status == ODOH_OK ? parts[piece] : ODOH_PART_NONE;
    return status;
}
