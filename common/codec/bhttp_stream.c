/* Each step reads from a copy of the input, and moves the input on only once all that it needs is
 * there. So a step that fails the copy is merely early, unless the input has ended. */
#include "codec/bhttp_stream.h"

#include "codec/bhttp_syntax.h"

typedef struct {
    bhttp_reader *reader;
    wire_reader *input;
    bool at_end;
    bhttp_message *message;
    bhttp_piece piece;
    bool starved;
} step;

/* The message may end before any section (section 3.8). */
static bool ends_here(const step *now, const wire_reader *ahead)
{
    return now->at_end && wire_finished(ahead);
}

/* False if `ahead` ran out of input. */
static bool has_arrived(step *now, const wire_reader *ahead)
{
    now->starved = ahead->failed;
    return !now->starved;
}

/* Goes on from the last whole line, so that fields which trickle in are not scanned many times. */
static void skip_fields(bhttp_reader *reader, wire_reader *ahead)
{
    size_t start = ahead->offset;
    bhttp_field field;

    if (!reader->indeterminate_length) {
        wire_read_varint_vector(ahead);
        return;
    }
    wire_read_bytes(ahead, reader->scanned);
    while (!bhttp_accept_terminator(ahead) && bhttp_next_field(ahead, &field)) {
        reader->scanned = ahead->offset - start;
    }
    reader->scanned = ahead->failed ? reader->scanned : 0;
}

/* The bytes of a head or of trailers, from the input to the end of the fields at `ahead`. */
static odoh_status take_section(step *now, wire_reader *ahead, wire_reader *section)
{
    if (!ends_here(now, ahead)) {
        skip_fields(now->reader, ahead);
    }
    size_t length =
        has_arrived(now, ahead) ? ahead->offset - now->input->offset : wire_remaining(now->input);

    *section = wire_reader_of(wire_read_bytes(now->input, now->starved ? 0 : length));
    return length > BHTTP_MAX_HEAD ? ODOH_NO_SPACE : ODOH_OK;
}

static odoh_bytes read_fields_if_any(const bhttp_reader *reader, wire_reader *section)
{
    return wire_remaining(section) > 0 ? bhttp_read_fields(section, reader->indeterminate_length)
                                       : ODOH_NO_BYTES;
}

static odoh_status read_framing(step *now)
{
    wire_reader ahead = *now->input;

    wire_read_varint(&ahead);
    if (has_arrived(now, &ahead)) {
        now->reader->indeterminate_length =
            bhttp_read_framing(now->input, now->reader->is_response);
        now->reader->stage = BHTTP_AT_HEAD;
    }
    return now->input->failed ? ODOH_MALFORMED : ODOH_OK;
}

static odoh_status read_head(step *now)
{
    bhttp_reader *reader = now->reader;
    wire_reader ahead = *now->input;
    wire_reader section;

    if (reader->is_response) {
        wire_read_varint(&ahead);
    }
    for (int i = 0; i < 4 && !reader->is_response; i++) {
        wire_read_varint_vector(&ahead);
    }
    odoh_status status = take_section(now, &ahead, &section);

    if (status != ODOH_OK || now->starved) {
        return status;
    }
    if (reader->is_response) {
        uint64_t code = wire_read_varint(&section);

        wire_require(&section, code >= 100 && code <= 599);
        now->message->status = (uint16_t)code;
    } else {
        bhttp_read_control(&section, now->message);
    }
    bool is_final = !reader->is_response || now->message->status >= 200;

    now->message->headers = read_fields_if_any(reader, &section);
    now->piece = is_final ? BHTTP_HEAD : BHTTP_INFORMATIONAL;
    reader->stage = is_final ? BHTTP_AT_FIRST_LENGTH : BHTTP_AT_HEAD;
    return wire_finished(&section) ? ODOH_OK : ODOH_MALFORMED;
}

static odoh_status read_length(step *now)
{
    bhttp_reader *reader = now->reader;
    wire_reader ahead = *now->input;
    bool is_left_off = reader->stage == BHTTP_AT_FIRST_LENGTH && ends_here(now, &ahead);

    reader->left = is_left_off ? 0 : wire_read_varint(&ahead);
    if (has_arrived(now, &ahead)) {
        *now->input = ahead;
        reader->content_length = reader->indeterminate_length ? 0 : reader->left;
        reader->stage = reader->left > 0 ? BHTTP_AT_CONTENT : BHTTP_AT_TRAILERS;
    }
    return ODOH_OK;
}

static odoh_status read_content(step *now)
{
    bhttp_reader *reader = now->reader;
    size_t available = wire_remaining(now->input);

    now->message->content =
        wire_read_bytes(now->input, reader->left < available ? reader->left : available);
    now->starved = available == 0;
    now->piece = now->starved ? BHTTP_NOTHING : BHTTP_CONTENT;
    reader->left -= now->message->content.length;
    if (reader->left == 0) {
        reader->stage = reader->indeterminate_length ? BHTTP_AT_NEXT_LENGTH : BHTTP_AT_TRAILERS;
    }
    return ODOH_OK;
}

static odoh_status read_trailers(step *now)
{
    wire_reader ahead = *now->input;
    wire_reader section;
    odoh_status status = take_section(now, &ahead, &section);

    if (status != ODOH_OK || now->starved) {
        return status;
    }
    now->message->trailers = read_fields_if_any(now->reader, &section);
    now->piece = now->message->trailers.length > 0 ? BHTTP_TRAILERS : BHTTP_NOTHING;
    now->reader->stage = BHTTP_AT_PADDING;
    return wire_finished(&section) ? ODOH_OK : ODOH_MALFORMED;
}

static odoh_status read_padding(step *now)
{
    now->starved = !now->at_end;
    now->piece = now->at_end ? BHTTP_END : BHTTP_NOTHING;
    return odoh_all_zero(wire_read_rest(now->input)) ? ODOH_OK : ODOH_MALFORMED;
}

odoh_status bhttp_read_piece(bhttp_reader *reader, wire_reader *input, bool at_end,
                             bhttp_piece *piece, bhttp_message *message)
{
    static odoh_status (*const steps[])(step *) = {
        [BHTTP_AT_FRAMING] = read_framing,     [BHTTP_AT_HEAD] = read_head,
        [BHTTP_AT_FIRST_LENGTH] = read_length, [BHTTP_AT_NEXT_LENGTH] = read_length,
        [BHTTP_AT_CONTENT] = read_content,     [BHTTP_AT_TRAILERS] = read_trailers,
        [BHTTP_AT_PADDING] = read_padding,
    };
    step now = {.reader = reader, .input = input, .at_end = at_end, .message = message};
    odoh_status status = ODOH_OK;

    *message = (bhttp_message){0};
    while (status == ODOH_OK && now.piece == BHTTP_NOTHING && !now.starved) {
        status = steps[reader->stage](&now);
    }
    message->indeterminate_length = reader->indeterminate_length;
    *piece = status == ODOH_OK ? now.piece : BHTTP_NOTHING;
    return status == ODOH_OK && now.starved && at_end ? ODOH_MALFORMED : status;
}

void bhttp_write_framing(wire_writer *output, bool is_response)
{
    wire_write_varint(output, BHTTP_INDETERMINATE_LENGTH | (is_response ? BHTTP_RESPONSE : 0));
}

void bhttp_write_head(wire_writer *output, const bhttp_message *head, bool is_response)
{
    if (is_response) {
        wire_write_varint(output, head->status);
    } else {
        bhttp_write_control(output, head);
    }
    wire_write_bytes(output, head->headers);
    wire_write_varint(output, 0);
}

void bhttp_write_content(wire_writer *output, odoh_bytes content)
{
    if (content.length > 0) {
        wire_write_varint_vector(output, content);
    }
}

void bhttp_write_end(wire_writer *output, odoh_bytes trailers)
{
    wire_write_varint(output, 0);
    wire_write_bytes(output, trailers);
    wire_write_varint(output, 0);
}
