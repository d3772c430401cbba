#include "client/resolv_conf.h"

#include "codec/text.h"

enum {
    DNS_PORT = 53
};

bool resolv_conf_next(wire_reader *lines, url_authority *server)
{
    while (wire_remaining(lines) > 0) {
        wire_reader line = wire_reader_of(text_trim(wire_read_until(lines, "\n")));
        odoh_bytes keyword = wire_read_until(&line, " \t");
        wire_reader value = wire_reader_of(text_trim(wire_read_rest(&line)));

        wire_accept(lines, "\n");
        if (odoh_equal(keyword, odoh_text("nameserver")) &&
            url_parse_authority(server, wire_read_until(&value, " \t#;"), DNS_PORT) &&
            server->is_address) {
            return true;
        }
    }
    return false;
}
