#include "server/fastcgi_gather.h"

#include "codec/text.h"

static uint32_t read_length(wire_reader *pairs)
{
    return wire_peek(pairs) >= 0x80 ? wire_read_u32(pairs) & INT32_MAX : wire_read_u8(pairs);
}

/* Checks every pair. `value` gets that of the first one called `wanted`. */
static bool read_pairs(odoh_bytes encoded, const char *wanted, bool *found, odoh_bytes *value)
{
    wire_reader pairs = wire_reader_of(encoded);
    odoh_bytes wanted_name = odoh_text(wanted);

    *found = false;
    while (wire_remaining(&pairs) > 0) {
        uint32_t name_length = read_length(&pairs);
        uint32_t value_length = read_length(&pairs);
        odoh_bytes name = wire_read_bytes(&pairs, name_length);
        odoh_bytes candidate = wire_read_bytes(&pairs, value_length);

        if (!*found && odoh_equal(name, wanted_name)) {
            *found = true;
            *value = candidate;
        }
    }
    return wire_finished(&pairs);
}

/* Not left to libfcgi, whose fixed buffer for this reply overflows if a name is repeated. */
static fastcgi_progress answer_management(const fastcgi_record *record, wire_writer *output)
{
    FCGI_UnknownTypeBody unknown = {.type = record->type};
    odoh_bytes value;
    bool asked;

    if (record->type != FCGI_GET_VALUES) {
        fastcgi_write_record(output, FCGI_UNKNOWN_TYPE, 0, odoh_bytes_of(&unknown, sizeof unknown));
    } else if (read_pairs(record->content, FCGI_MPXS_CONNS, &asked, &value)) {
        fastcgi_write_record(output, FCGI_GET_VALUES_RESULT, 0,
                             odoh_text(asked ? "\017\001" FCGI_MPXS_CONNS "0" : ""));
    } else {
        return FASTCGI_BROKEN;
    }
    return FASTCGI_NEEDS_MORE;
}

static fastcgi_progress take_begin(fastcgi_gatherer *gatherer, const fastcgi_record *record,
                                   wire_writer *output)
{
    wire_reader body = wire_reader_of(record->content);
    uint16_t role = wire_read_u16(&body);
    uint8_t flags = wire_read_u8(&body);
    bool occupied = gatherer->stage != FASTCGI_IDLE && gatherer->stage != FASTCGI_DISCARDING;

    wire_read_bytes(&body, 5);
    if (!wire_finished(&body) || (occupied && record->request_id == gatherer->request_id)) {
        return FASTCGI_BROKEN;
    }
    if (occupied) {
        fastcgi_write_end(output, record->request_id, FCGI_CANT_MPX_CONN);
        return FASTCGI_NEEDS_MORE;
    }
    fastcgi_gatherer_free(gatherer);
    gatherer->request_id = record->request_id;
    gatherer->keep_connection = flags & FCGI_KEEP_CONN;
    if (role != FCGI_RESPONDER) {
        fastcgi_write_end(output, record->request_id, FCGI_UNKNOWN_ROLE);
        return FASTCGI_ABORTED;
    }
    gatherer->stage = FASTCGI_IN_PARAMS;
    return FASTCGI_NEEDS_MORE;
}

static fastcgi_progress finish(fastcgi_gatherer *gatherer, bool too_large)
{
    gatherer->too_large = too_large;
    gatherer->stage = too_large ? FASTCGI_DISCARDING : FASTCGI_IDLE;
    return FASTCGI_WHOLE;
}

static bool is_stream(odoh_bytes params, const char *stream_type)
{
    odoh_bytes type = ODOH_NO_BYTES;
    odoh_bytes method = ODOH_NO_BYTES;
    bool found;

    return stream_type && read_pairs(params, "CONTENT_TYPE", &found, &type) &&
           text_is_media_type(type, stream_type) &&
           read_pairs(params, "REQUEST_METHOD", &found, &method) &&
           odoh_equal(method, odoh_text("POST"));
}

static fastcgi_progress take_params(fastcgi_gatherer *gatherer, odoh_bytes content,
                                    const fastcgi_rules *rules)
{
    odoh_bytes params = wire_written(&gatherer->params);
    odoh_bytes declared = ODOH_NO_BYTES;
    bool found;

    if (content.length > 0) {
        memory_writer_append(&gatherer->params, content);
        return gatherer->params.length <= FASTCGI_MAX_PARAMS ? FASTCGI_NEEDS_MORE : FASTCGI_BROKEN;
    }
    if (!read_pairs(params, "CONTENT_LENGTH", &found, &declared)) {
        return FASTCGI_BROKEN;
    }
    if (is_stream(params, rules->stream_type)) {
        gatherer->stage = FASTCGI_IN_STREAM;
        return FASTCGI_STREAM_HEAD;
    }
    wire_reader digits = wire_reader_of(declared);

    gatherer->stage = FASTCGI_IN_BODY;
    return wire_read_decimal(&digits, INT64_MAX) > rules->max_body ? finish(gatherer, true)
                                                                   : FASTCGI_NEEDS_MORE;
}

static fastcgi_progress take_body(fastcgi_gatherer *gatherer, odoh_bytes content, size_t max_body)
{
    if (content.length == 0 || gatherer->body.length + content.length > max_body) {
        return finish(gatherer, content.length > 0);
    }
    memory_writer_append(&gatherer->body, content);
    return FASTCGI_NEEDS_MORE;
}

static fastcgi_progress take(fastcgi_gatherer *gatherer, const fastcgi_record *record,
                             wire_writer *output, const fastcgi_rules *rules)
{
    if (record->request_id == FCGI_NULL_REQUEST_ID) {
        return answer_management(record, output);
    }
    if (record->type == FCGI_BEGIN_REQUEST) {
        return take_begin(gatherer, record, output);
    }
    /* Section 3.3 of the specification: records for a request that is not active are ignored. */
    if (gatherer->stage == FASTCGI_IDLE || record->request_id != gatherer->request_id) {
        return FASTCGI_NEEDS_MORE;
    }
    if (gatherer->stage == FASTCGI_DISCARDING) {
        gatherer->stage = record->content.length == 0 ? FASTCGI_IDLE : FASTCGI_DISCARDING;
        return FASTCGI_NEEDS_MORE;
    }
    if (record->type == FCGI_ABORT_REQUEST) {
        gatherer->stage = FASTCGI_IDLE;
        fastcgi_write_end(output, record->request_id, FCGI_REQUEST_COMPLETE);
        return FASTCGI_ABORTED;
    }
    if (record->type != (gatherer->stage == FASTCGI_IN_PARAMS ? FCGI_PARAMS : FCGI_STDIN)) {
        return FASTCGI_BROKEN;
    }
    switch (gatherer->stage) {
    case FASTCGI_IN_PARAMS:
        return take_params(gatherer, record->content, rules);
    case FASTCGI_IN_BODY:
        return take_body(gatherer, record->content, rules->max_body);
    case FASTCGI_IN_STREAM: /* begins_pieces has taken any that is not empty */
        gatherer->stage = FASTCGI_AFTER_STREAM;
        return FASTCGI_STREAM_END;
    default:
        return record->length == 0 ? FASTCGI_NEEDS_MORE : FASTCGI_BROKEN;
    }
}

/* Takes the header of a record of a stream's body, if one comes next. */
static bool begins_pieces(fastcgi_gatherer *gatherer, wire_reader *input)
{
    wire_reader ahead = *input;
    fastcgi_record record = fastcgi_read_header(&ahead);

    if (ahead.failed || record.version != FCGI_VERSION_1 || record.type != FCGI_STDIN ||
        record.request_id != gatherer->request_id || record.length == 0) {
        return false;
    }
    *input = ahead;
    gatherer->content_left = record.length;
    gatherer->padding_left = record.padding;
    return true;
}

static fastcgi_progress take_piece(fastcgi_gatherer *gatherer, wire_reader *input, size_t max_piece)
{
    bool is_content = gatherer->content_left > 0;
    size_t *left = is_content ? &gatherer->content_left : &gatherer->padding_left;
    size_t length = *left < wire_remaining(input) ? *left : wire_remaining(input);

    gatherer->piece = wire_read_bytes(input, length < max_piece ? length : max_piece);
    *left -= gatherer->piece.length;
    return is_content && gatherer->stage == FASTCGI_IN_STREAM ? FASTCGI_STREAM_PIECE
                                                              : FASTCGI_NEEDS_MORE;
}

fastcgi_progress fastcgi_gather(fastcgi_gatherer *gatherer, wire_reader *input, wire_writer *output,
                                const fastcgi_rules *rules)
{
    fastcgi_progress progress = FASTCGI_NEEDS_MORE;

    while (progress == FASTCGI_NEEDS_MORE && wire_remaining(input) > 0) {
        if (gatherer->content_left > 0 || gatherer->padding_left > 0) {
            progress = take_piece(gatherer, input, rules->max_piece);
            continue;
        }
        if (gatherer->stage == FASTCGI_IN_STREAM && begins_pieces(gatherer, input)) {
            continue;
        }
        wire_reader ahead = *input;
        fastcgi_record record = fastcgi_read_record(&ahead);

        if (record.version != FCGI_VERSION_1) {
            return FASTCGI_BROKEN;
        }
        if (ahead.failed) {
            break;
        }
        *input = ahead;
        progress = take(gatherer, &record, output, rules);
    }
    return progress;
}

void fastcgi_gatherer_answered(fastcgi_gatherer *gatherer)
{
    memory_writer_free(&gatherer->body);
    if (gatherer->stage == FASTCGI_IN_STREAM) {
        gatherer->stage = FASTCGI_DISCARDING;
    } else if (gatherer->stage == FASTCGI_AFTER_STREAM) {
        gatherer->stage = FASTCGI_IDLE;
    }
}

void fastcgi_gatherer_free(fastcgi_gatherer *gatherer)
{
    memory_writer_free(&gatherer->params);
    memory_writer_free(&gatherer->body);
    *gatherer = (fastcgi_gatherer){0};
}
