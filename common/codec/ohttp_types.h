/* The sizes and structures of Oblivious HTTP (RFC 9458). Their functions are in ohttp.h. */
#ifndef ODOH_CODEC_OHTTP_TYPES_H
#define ODOH_CODEC_OHTTP_TYPES_H

#include "codec/wire.h"
#include "crypto/hpke.h"

enum {
    OHTTP_MAX_SUITES = 9,             /* every KDF with every AEAD */
    OHTTP_MAX_CONFIG = 1259,          /* one config and its length prefix, at most */
    OHTTP_MAX_OVERHEAD = 1152,        /* what encapsulation adds to a message, at most */
    OHTTP_MAX_RESPONSE_OVERHEAD = 48, /* the same for a response, which has no `enc` */
    OHTTP_ENTROPY = 32,
};

/* Section 3.1. The suites share one KEM, and a client uses the first. */
typedef struct {
    uint8_t key_id;
    uint8_t public_key[HPKE_MAX_PUBLIC_KEY];
    hpke_schedule schedules[OHTTP_MAX_SUITES];
    size_t suite_count;
} ohttp_config;

/* What either side keeps from the request for the response. It is a secret: wipe it. */
typedef struct {
    hpke_suite suite;
    uint8_t enc[HPKE_MAX_ENC];
    uint8_t secret[HPKE_MAX_KEY];
} ohttp_exchange;

#endif
