#include "codec/url.h"

#include "codec/text.h"

#include <arpa/inet.h>
#include <ctype.h>

enum {
    MAX_LABEL = 63
};

static bool is_host_name(odoh_bytes name)
{
    wire_reader reader = wire_reader_of(name);
    odoh_bytes label;

    do {
        label = wire_read_until(&reader, ".");
        wire_require(&reader,
                     label.length > 0 && label.length <= MAX_LABEL && text_made_of(label, "-_"));
    } while (wire_accept(&reader, "."));

    /* Some parser or other would take a name that ends in a number for an address. */
    wire_reader last = wire_reader_of(label);
    int first = wire_peek(&last);

    if (first >= '0' && first <= '9') {
        bool hexadecimal = wire_accept(&last, "0x");

        wire_require(&reader,
                     !hexadecimal && strspn((const char *)label.data, "0123456789") < label.length);
    }
    return wire_finished(&reader);
}

static bool parse_host(url_authority *authority, odoh_bytes text, bool ipv6)
{
    char *host = authority->host;
    wire_writer writer = wire_writer_of(host, URL_MAX_HOST);
    struct in6_addr address6;
    struct in_addr address4;

    if (!ipv6 && text.length > 0 && text.data[text.length - 1] == '.') {
        text.length--;
    }
    wire_write_bytes(&writer, text);
    if (!text_made_of(text, ipv6 ? ":." : "-_.") || !wire_finish_text(&writer)) {
        return false;
    }
    for (char *next = host; *next; next++) {
        *next = (char)(*next >= 'A' && *next <= 'Z' ? *next - 'A' + 'a' : *next);
    }
    authority->is_address = true;
    if (ipv6) {
        return inet_pton(AF_INET6, host, &address6) == 1 &&
               inet_ntop(AF_INET6, &address6, host, URL_MAX_HOST);
    }
    if (inet_aton(host, &address4)) {
        return inet_ntop(AF_INET, &address4, host, URL_MAX_HOST);
    }
    authority->is_address = false;
    return is_host_name(odoh_text(host));
}

bool url_parse_authority(url_authority *authority, odoh_bytes text, uint16_t default_port)
{
    wire_reader reader = wire_reader_of(text);
    bool bracketed = wire_accept(&reader, "[");
    odoh_bytes host = wire_read_until(&reader, bracketed ? "]" : ":");

    *authority = (url_authority){.port = default_port};
    wire_require(&reader, !bracketed || wire_accept(&reader, "]"));
    if (wire_accept(&reader, ":")) {
        uint16_t port = (uint16_t)wire_read_decimal(&reader, UINT16_MAX);

        if (port == 0 || !wire_finished(&reader)) {
            return parse_host(authority, text, true);
        }
        authority->port = port;
    }
    return wire_finished(&reader) && parse_host(authority, host, bracketed);
}

bool url_same_authority(const url_authority *left, const url_authority *right)
{
    return left->port == right->port && strcmp(left->host, right->host) == 0;
}

void url_write_authority(wire_writer *output, const url_authority *authority, uint16_t default_port)
{
    bool ipv6 = strchr(authority->host, ':') != NULL;

    wire_write_text(output, ipv6 ? "[" : "");
    wire_write_text(output, authority->host);
    wire_write_text(output, ipv6 ? "]" : "");
    if (authority->port != default_port) {
        wire_write_text(output, ":");
        wire_write_decimal(output, authority->port);
    }
}

static uint16_t default_port(const url_parts *url)
{
    return url->secure ? URL_HTTPS_PORT : 80;
}

/* RFC 3986's characters, and those that browsers leave unescaped as well. */
static bool is_path_and_query(odoh_bytes text)
{
    return text_made_of(text, "-._~!$&'()*+,;=:@/?%[]^|{}`\"<>\\");
}

bool url_parse(url_parts *url, odoh_bytes text)
{
    wire_reader reader = wire_reader_of(text);
    odoh_bytes scheme = wire_read_until(&reader, ":");

    url->secure = odoh_equal_ignoring_case(scheme, odoh_text("https"));
    wire_require(&reader, url->secure || odoh_equal_ignoring_case(scheme, odoh_text("http")));
    wire_require(&reader, wire_accept(&reader, "://"));
    odoh_bytes authority = wire_read_until(&reader, "/?");

    url->path = wire_read_rest(&reader);
    return wire_finished(&reader) && is_path_and_query(url->path) &&
           url_parse_authority(&url->authority, authority, default_port(url));
}

void url_write_origin(wire_writer *output, const url_parts *url)
{
    wire_write_text(output, url->secure ? "https://" : "http://");
    url_write_authority(output, &url->authority, default_port(url));
}

/* The next byte of a path that has been through so many rounds of percent-decoding. */
static uint8_t read_decoded(wire_reader *reader, unsigned rounds)
{
    uint8_t byte = rounds == 0 ? wire_read_u8(reader) : read_decoded(reader, rounds - 1);

    if (rounds == 0 || byte != '%') {
        return byte;
    }
    wire_reader ahead = *reader;
    wire_writer decoded = wire_writer_of(&byte, 1);
    uint8_t digits[2];

    for (size_t i = 0; i < sizeof digits; i++) {
        digits[i] = read_decoded(&ahead, rounds - 1);
        if (!isxdigit(digits[i])) {
            return '%';
        }
    }
    wire_require(&ahead, text_decode_hex(&decoded, odoh_bytes_of(digits, sizeof digits)));
    *reader = ahead;
    return byte;
}

/* Servers in a row may each decode a path. It is judged as the second would see it, and refused if
 * a third would still find an escape. */
static uint8_t read_fully_decoded(wire_reader *reader)
{
    wire_reader third = *reader;
    uint8_t byte = read_decoded(reader, 2);

    if (byte == '%') {
        read_decoded(&third, 3);
        wire_require(reader, third.offset == reader->offset);
    }
    return byte;
}

bool url_path_is_safe(odoh_bytes path)
{
    wire_reader whole = wire_reader_of(path);
    wire_reader reader = wire_reader_of(wire_read_until(&whole, "?"));
    size_t length = 0;
    size_t dots = 0;

    wire_require(&reader, is_path_and_query(path) && wire_accept(&reader, "/"));
    for (bool more = true; more;) {
        more = wire_remaining(&reader) > 0;
        uint8_t byte = more ? read_fully_decoded(&reader) : '/';

        /* Windows servers end a segment at a backslash too, Java's at a semicolon, and some at a
         * zero byte. */
        if (byte == '/' || byte == '\\' || byte == ';' || byte == 0) {
            wire_require(&reader, dots != length || dots == 0 || dots > 2);
            length = dots = 0;
        } else {
            length++;
            dots += byte == '.';
        }
    }
    return wire_finished(&reader);
}
