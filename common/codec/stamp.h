/* DNS stamps for a target or a proxy: the sdns:// form that dnscrypt-proxy is configured with. */
#ifndef ODOH_CODEC_STAMP_H
#define ODOH_CODEC_STAMP_H

#include "codec/wire.h"

#define STAMP_SCHEME "sdns://"

enum {
    STAMP_TARGET = 0x05,
    STAMP_PROXY = 0x85,

    STAMP_DNSSEC = 1,
    STAMP_NO_LOGS = 2,
    STAMP_NO_FILTER = 4,

    STAMP_HASH = 32,
    STAMP_MAX_HASHES = 8,
    STAMP_MAX_DECODED = 2048,
};

typedef struct {
    uint8_t protocol;
    uint64_t properties;
    odoh_bytes authority; /* host or host:port */
    odoh_bytes path;

    /* Of a proxy, and optional: where to connect, and the SHA-256 of the to-be-signed part of
     * certificates, one of which must be in its chain. */
    odoh_bytes address;
    odoh_bytes hashes[STAMP_MAX_HASHES];
    size_t hash_count;
} dns_stamp;

/* The slices point into `scratch`. A stamp for any other protocol gives ODOH_UNSUPPORTED. */
ODOH_MUST_CHECK odoh_status stamp_parse(dns_stamp *stamp, wire_writer *scratch, odoh_bytes text);

void stamp_write(wire_writer *output, const dns_stamp *stamp);

#endif
