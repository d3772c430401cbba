/* What a request says, and the memory that lasts until its reply. */
#include "server/request.h"

#include "codec/text.h"

#include <fcgiapp.h>

odoh_bytes request_variable(const request *current, const char *name)
{
    return odoh_text(FCGX_GetParam(name, current->variables));
}

bool request_method_is(const request *current, const char *method)
{
    return odoh_equal(current->method, odoh_text(method));
}

bool request_is_get(const request *current)
{
    return request_method_is(current, "GET") || request_method_is(current, "HEAD");
}

bool request_type_is(const request *current, const char *media_type)
{
    return text_is_media_type(current->type, media_type);
}

bool request_came_through(const request *current, const char *web_server)
{
    wire_reader software = wire_reader_of(request_variable(current, "SERVER_SOFTWARE"));

    return wire_accept(&software, web_server);
}

/* For a body that came in chunks Apache declares no length, and Caddy declares -1. */
uint64_t request_declared_length(const request *current)
{
    wire_reader digits = wire_reader_of(request_variable(current, "CONTENT_LENGTH"));

    if (wire_remaining(&digits) == 0) {
        return REQUEST_NO_LENGTH;
    }
    if (odoh_equal(digits.input, odoh_text("-1")) &&
        (current->is_stream || request_came_through(current, "Caddy"))) {
        return REQUEST_NO_LENGTH;
    }
    uint64_t length = wire_read_decimal(&digits, INT64_MAX);

    return wire_finished(&digits) ? length : REQUEST_BAD_LENGTH;
}

void *request_memory(request *current, size_t size)
{
    return arena_take(&current->memory, &current->instance->spare, size);
}

wire_writer request_writer(request *current, size_t capacity)
{
    return wire_writer_of(request_memory(current, capacity), capacity);
}
