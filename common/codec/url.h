/* Hosts, ports, paths and http(s) URLs, checked and put in one spelling so that they compare. */
#ifndef ODOH_CODEC_URL_H
#define ODOH_CODEC_URL_H

#include "codec/wire.h"

enum {
    URL_MAX_HOST = 254,      /* with the terminator */
    URL_MAX_AUTHORITY = 262, /* likewise */
    URL_HTTPS_PORT = 443,
};

/* A name is in lower case and has no final dot. An address is as inet_ntop writes it, however it
 * was spelt: 2130706433 and 0x7f.1 both become 127.0.0.1. */
typedef struct {
    char host[URL_MAX_HOST];
    uint16_t port;
    bool is_address;
} url_authority;

/* `host`, `host:port`, `[ipv6]`, `[ipv6]:port`, or a bare IPv6 address. */
ODOH_MUST_CHECK bool url_parse_authority(url_authority *authority, odoh_bytes text,
                                         uint16_t default_port);
bool url_same_authority(const url_authority *left, const url_authority *right);

/* The port is left out if it is `default_port`. */
void url_write_authority(wire_writer *output, const url_authority *authority,
                         uint16_t default_port);

typedef struct {
    bool secure; /* https */
    url_authority authority;
    odoh_bytes path; /* with the query; may be empty; points into the input */
} url_parts;

/* Refuses other schemes, user names and fragments. */
ODOH_MUST_CHECK bool url_parse(url_parts *url, odoh_bytes text);

/* The scheme and the authority. */
void url_write_origin(wire_writer *output, const url_parts *url);

/* Whether `path`, which may have a query, starts with a slash, can stand in a request line, and
 * has no segment that a server might take for `.` or `..`, however often it decodes. */
bool url_path_is_safe(odoh_bytes path);

#endif
