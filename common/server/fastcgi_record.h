/* FastCGI's records (section 3.3 of its specification). */
#ifndef ODOH_SERVER_FASTCGI_RECORD_H
#define ODOH_SERVER_FASTCGI_RECORD_H

#include "base/memory.h"

#include <fastcgi.h>

typedef struct {
    uint8_t version, type;
    uint16_t request_id, length;
    uint8_t padding;
    odoh_bytes content;
} fastcgi_record;

/* The first leaves the content and the padding unread. */
fastcgi_record fastcgi_read_header(wire_reader *input);
fastcgi_record fastcgi_read_record(wire_reader *input);

/* The room that fastcgi_write_records needs. */
size_t fastcgi_records_size(size_t length);

/* `output` is a memory_writer, or else has the room already. The second writes as many records as
 * `content` needs, which is none if it is empty. */
void fastcgi_write_record(wire_writer *output, uint8_t type, uint16_t request_id,
                          odoh_bytes content);
void fastcgi_write_records(wire_writer *output, uint8_t type, uint16_t request_id,
                           odoh_bytes content);

/* `status` is a protocol status, such as FCGI_REQUEST_COMPLETE. */
void fastcgi_write_end(wire_writer *output, uint16_t request_id, uint8_t status);

/* The last of a reply, and the records that end it. */
void fastcgi_write_reply(wire_writer *output, uint16_t request_id, odoh_bytes head,
                         odoh_bytes body);

#endif
