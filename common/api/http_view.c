#include "api/http_view.h"

#include "api/buffer.h"
#include "api/handles.h"
#include "codec/bhttp_syntax.h"

enum {
    FIELD_FRAMING = 16 /* two lengths */
};

const char *odoh_http_field(const odoh_http *message, const char *name)
{
    for (size_t i = 0; i < message->field_count; i++) {
        if (odoh_equal_ignoring_case(odoh_text(message->fields[i].name), odoh_text(name))) {
            return message->fields[i].value;
        }
    }
    return NULL;
}

static odoh_bytes text_or(const char *text, const char *usual)
{
    return odoh_text(text ? text : usual);
}

odoh_status http_view_encode(bhttp_message *message, wire_writer *fields, const odoh_http *view,
                             int least_status)
{
    size_t room = 0;

    *fields = (wire_writer){0};
    if (!view || !handle_is_data(view->fields, view->field_count) ||
        !handle_is_data(view->content.data, view->content.length)) {
        return ODOH_WRONG_CALL;
    }
    for (size_t i = 0; i < view->field_count; i++) {
        room += FIELD_FRAMING + odoh_text(view->fields[i].name).length +
                odoh_text(view->fields[i].value).length;
    }
    *fields = buffer_of(room);
    for (size_t i = 0; i < view->field_count; i++) {
        bhttp_write_field(fields, odoh_text(view->fields[i].name),
                          odoh_text(view->fields[i].value));
    }
    if (fields->failed) {
        return ODOH_NO_MEMORY;
    }
    *message = (bhttp_message){.headers = wire_written(fields),
                               .content = odoh_bytes_of(view->content.data, view->content.length)};
    if (!bhttp_fields_are_valid(message->headers)) {
        return ODOH_WRONG_CALL;
    }
    if (least_status > 0) {
        message->status = (uint16_t)view->status;
        return view->status >= least_status && view->status <= 599 ? ODOH_OK : ODOH_WRONG_CALL;
    }
    message->method = text_or(view->method, "GET");
    message->scheme = text_or(view->scheme, "https");
    message->authority = text_or(view->authority, "");
    message->path = text_or(view->path, "/");
    return bhttp_control_is_valid(message) ? ODOH_OK : ODOH_WRONG_CALL;
}

/* The parser lets no zero byte into any of these, so a string holds all of its bytes. */
static const char *add_text(wire_writer *texts, odoh_bytes text, bool lower_case)
{
    const char *start = (const char *)texts->data + texts->length;

    for (wire_reader reader = wire_reader_of(text); wire_remaining(&reader) > 0;) {
        uint8_t byte = wire_read_u8(&reader);

        wire_write_u8(texts, lower_case && byte >= 'A' && byte <= 'Z' ? byte | 0x20U : byte);
    }
    wire_write_u8(texts, 0);
    return start;
}

odoh_status http_view_decode(odoh_http *view, wire_writer *texts, const bhttp_message *message,
                             odoh_bytes fields)
{
    wire_reader lines = wire_reader_of(fields);
    bhttp_field field;
    size_t count = 0;

    while (bhttp_next_field(&lines, &field)) {
        count++;
    }
    /* A terminator takes no more room than the length that it replaces. */
    buffer_free(texts);
    *texts = buffer_of(count * sizeof(odoh_field) + fields.length + BHTTP_MAX_FRAMING +
                       message->method.length + message->scheme.length + message->authority.length +
                       message->path.length);
    odoh_field *table = (odoh_field *)wire_reserve(texts, count * sizeof *table);

    *view = (odoh_http){0};
    if (!table) {
        return ODOH_NO_MEMORY;
    }
    *view = (odoh_http){.status = message->status,
                        .fields = table,
                        .field_count = count,
                        .content = handle_data(message->content, ODOH_OK)};
    for (lines = wire_reader_of(fields); bhttp_next_field(&lines, &field); table++) {
        table->name = add_text(texts, field.name, true);
        table->value = add_text(texts, field.value, false);
    }
    if (message->method.length > 0) {
        view->method = add_text(texts, message->method, false);
        view->scheme = add_text(texts, message->scheme, false);
        view->authority = add_text(texts, message->authority, false);
        view->path = add_text(texts, message->path, false);
    }
    return ODOH_OK;
}
