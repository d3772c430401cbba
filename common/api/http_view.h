/* Between an odoh_http, which holds C strings, and the slices of a bhttp_message. */
#ifndef ODOH_API_HTTP_VIEW_H
#define ODOH_API_HTTP_VIEW_H

#include "codec/bhttp.h"
#include "odoh.h"

#pragma GCC visibility push(hidden)

/* `fields` becomes a buffer, which the caller frees whatever the result. A message that no reader
 * would take gives ODOH_WRONG_CALL. A response's status may be as low as `least_status`, which for
 * a request is 0. */
ODOH_MUST_CHECK odoh_status http_view_encode(bhttp_message *message, wire_writer *fields,
                                             const odoh_http *view, int least_status);

/* Replaces the buffer `texts`, into which all but the content points. `fields` are the message's
 * headers or its trailers. */
ODOH_MUST_CHECK odoh_status http_view_decode(odoh_http *view, wire_writer *texts,
                                             const bhttp_message *message, odoh_bytes fields);

#pragma GCC visibility pop

#endif
