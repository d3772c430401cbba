#include "server/fastcgi_gather.h"

#include <fastcgi.h>

enum {
    USUAL_REQUEST = 1000
};

fastcgi_record fastcgi_read_record(wire_reader *input)
{
    fastcgi_record record;

    record.version = wire_read_u8(input);
    record.type = wire_read_u8(input);
    record.request_id = wire_read_u16(input);
    uint16_t length = wire_read_u16(input);
    uint8_t padding = wire_read_u8(input);

    wire_read_u8(input);
    record.content = wire_read_bytes(input, length);
    wire_read_bytes(input, padding);
    return record;
}

void fastcgi_write_record(wire_writer *output, uint8_t type, uint16_t request_id,
                          odoh_bytes content)
{
    memory_writer_grow(output, FCGI_HEADER_LEN + content.length);
    wire_write_u8(output, FCGI_VERSION_1);
    wire_write_u8(output, type);
    wire_write_u16(output, request_id);
    wire_write_u16(output, content.length);
    wire_write_u16(output, 0);
    wire_write_bytes(output, content);
}

static void write_end(wire_writer *output, uint16_t request_id, uint8_t status)
{
    FCGI_EndRequestBody body = {.protocolStatus = status};

    fastcgi_write_record(output, FCGI_END_REQUEST, request_id, odoh_bytes_of(&body, sizeof body));
}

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

static void keep(fastcgi_gatherer *gatherer, uint8_t type, odoh_bytes content)
{
    fastcgi_write_record(&gatherer->records, type, gatherer->request_id, content);
}

static fastcgi_progress take_begin(fastcgi_gatherer *gatherer, const fastcgi_record *record,
                                   wire_writer *output)
{
    wire_reader body = wire_reader_of(record->content);
    uint16_t role = wire_read_u16(&body);
    uint8_t flags = wire_read_u8(&body);
    bool occupied = gatherer->stage == FASTCGI_IN_PARAMS || gatherer->stage == FASTCGI_IN_BODY;

    wire_read_bytes(&body, 5);
    if (!wire_finished(&body) || (occupied && record->request_id == gatherer->request_id)) {
        return FASTCGI_BROKEN;
    }
    if (occupied) {
        write_end(output, record->request_id, FCGI_CANT_MPX_CONN);
        return FASTCGI_NEEDS_MORE;
    }
    fastcgi_gatherer_free(gatherer);
    gatherer->request_id = record->request_id;
    gatherer->keep_connection = flags & FCGI_KEEP_CONN;
    if (role != FCGI_RESPONDER) {
        write_end(output, record->request_id, FCGI_UNKNOWN_ROLE);
        return FASTCGI_ABORTED;
    }
    gatherer->stage = FASTCGI_IN_PARAMS;
    gatherer->records = memory_writer(USUAL_REQUEST);
    keep(gatherer, FCGI_BEGIN_REQUEST, record->content);
    return FASTCGI_NEEDS_MORE;
}

static fastcgi_progress finish(fastcgi_gatherer *gatherer, bool too_large)
{
    keep(gatherer, FCGI_STDIN, ODOH_NO_BYTES);
    gatherer->too_large = too_large;
    gatherer->stage = too_large ? FASTCGI_DISCARDING : FASTCGI_IDLE;
    return FASTCGI_WHOLE;
}

static fastcgi_progress take_params(fastcgi_gatherer *gatherer, odoh_bytes content, size_t max_body)
{
    odoh_bytes declared = ODOH_NO_BYTES;
    bool found;

    keep(gatherer, FCGI_PARAMS, content);
    if (content.length > 0) {
        memory_writer_append(&gatherer->params, content);
        return gatherer->params.length <= FASTCGI_MAX_PARAMS ? FASTCGI_NEEDS_MORE : FASTCGI_BROKEN;
    }
    if (!read_pairs(wire_written(&gatherer->params), "CONTENT_LENGTH", &found, &declared)) {
        return FASTCGI_BROKEN;
    }
    wire_reader digits = wire_reader_of(declared);
    bool too_large = wire_read_decimal(&digits, INT64_MAX) > max_body;

    memory_writer_free(&gatherer->params);
    gatherer->stage = FASTCGI_IN_BODY;
    return too_large ? finish(gatherer, true) : FASTCGI_NEEDS_MORE;
}

static fastcgi_progress take_body(fastcgi_gatherer *gatherer, odoh_bytes content, size_t max_body)
{
    if (content.length == 0 || gatherer->body_length + content.length > max_body) {
        return finish(gatherer, content.length > 0);
    }
    gatherer->body_length += content.length;
    keep(gatherer, FCGI_STDIN, content);
    return FASTCGI_NEEDS_MORE;
}

static fastcgi_progress take(fastcgi_gatherer *gatherer, const fastcgi_record *record,
                             wire_writer *output, size_t max_body)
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
        write_end(output, record->request_id, FCGI_REQUEST_COMPLETE);
        return FASTCGI_ABORTED;
    }
    if (gatherer->stage == FASTCGI_IN_PARAMS) {
        return record->type == FCGI_PARAMS ? take_params(gatherer, record->content, max_body)
                                           : FASTCGI_BROKEN;
    }
    return record->type == FCGI_STDIN ? take_body(gatherer, record->content, max_body)
                                      : FASTCGI_BROKEN;
}

fastcgi_progress fastcgi_gather(fastcgi_gatherer *gatherer, wire_reader *input, wire_writer *output,
                                size_t max_body)
{
    fastcgi_progress progress = FASTCGI_NEEDS_MORE;

    while (progress == FASTCGI_NEEDS_MORE && wire_remaining(input) > 0) {
        wire_reader ahead = *input;
        fastcgi_record record = fastcgi_read_record(&ahead);

        if (record.version != FCGI_VERSION_1) {
            return FASTCGI_BROKEN;
        }
        if (ahead.failed) {
            break;
        }
        *input = ahead;
        progress = take(gatherer, &record, output, max_body);
    }
    return progress;
}

void fastcgi_gatherer_free(fastcgi_gatherer *gatherer)
{
    memory_writer_free(&gatherer->records);
    memory_writer_free(&gatherer->params);
    *gatherer = (fastcgi_gatherer){0};
}
