/* The data of SVCB and HTTPS records (RFC 9460), with the parameters of oblivious services. */
#ifndef ODOH_CODEC_SVCB_H
#define ODOH_CODEC_SVCB_H

#include "codec/wire.h"

enum {
    SVCB_MANDATORY = 0,
    SVCB_ALPN = 1,
    SVCB_NO_DEFAULT_ALPN = 2,
    SVCB_PORT = 3,
    SVCB_IPV4_HINT = 4,
    SVCB_IPV6_HINT = 6,
    SVCB_DOHPATH = 7,        /* RFC 9461 */
    SVCB_OHTTP = 8,          /* RFC 9540 */
    SVCB_ODOHCONFIG = 32769, /* as it was deployed */
    SVCB_FIRST_PRIVATE = 65280,
    SVCB_LAST_PRIVATE = 65534,

    SVCB_MAX_NAME = 255,
    SVCB_MAX_TEXT_PARAMS = 64,  /* limits on what is read from text */
    SVCB_MAX_TEXT_VALUE = 4096, /* likewise, once unescaped */
};

/* Two keys were never given a number, so each deployment picks its own from the private range. */
typedef struct {
    uint16_t gateway; /* oblivious-gateway, of draft-pauly-ohai-svcb-config-02 */
    uint16_t odohkey; /* of draft-pauly-dprive-oblivious-doh-01 */
} svcb_numbers;

#define SVCB_DEFAULT_NUMBERS ((svcb_numbers){SVCB_FIRST_PRIVATE, SVCB_FIRST_PRIVATE + 1})

typedef enum {
    SVCB_OPAQUE,
    SVCB_EMPTY,
    SVCB_NUMBER,
    SVCB_KEYS,
    SVCB_STRINGS, /* one or more, each with a length byte */
    SVCB_IPV4_LIST,
    SVCB_IPV6_LIST,
} svcb_format;

typedef struct {
    uint16_t number;
    svcb_format format;
    const char *name; /* NULL for a key that is not implemented */
} svcb_key;

svcb_key svcb_key_of(uint16_t number, svcb_numbers numbers);

/* By name, or as keyNNNNN. The value of the latter is its wire form, so its format is opaque. */
ODOH_MUST_CHECK bool svcb_key_named(svcb_key *key, odoh_bytes name, svcb_numbers numbers);

/* The slices point into the input. */
typedef struct {
    uint16_t priority; /* 0 for an alias */
    odoh_bytes target; /* a name in wire form */
    odoh_bytes params;
} svcb_record;

typedef struct {
    uint16_t key;
    odoh_bytes value;
} svcb_param;

/* A client drops the whole record set if one record is malformed (section 2.2). */
ODOH_MUST_CHECK odoh_status svcb_parse(svcb_record *record, odoh_bytes data, svcb_numbers numbers);

/* Whether the keys ascend and each value has its key's format. */
bool svcb_params_are_well_formed(odoh_bytes params, svcb_numbers numbers);

/* Whether every key that another calls for is there. A client skips a record that fails this. */
bool svcb_params_are_consistent(odoh_bytes params);

/* Takes the next from a reader of `params`. False at the end. */
bool svcb_next_param(wire_reader *params, svcb_param *param);
bool svcb_find_param(odoh_bytes params, uint16_t key, odoh_bytes *value);

/* A name in wire form, uncompressed. */
odoh_bytes svcb_read_name(wire_reader *reader);

/* The rest is zone file syntax (section 2.1 and appendix A). What is written is printable ASCII. */

typedef enum {
    SVCB_NAMED,
    SVCB_PORTABLE, /* keyNNNNN for all but RFC 9460's own keys: every DNS server reads that */
} svcb_spelling;

void svcb_write_name_text(wire_writer *output, odoh_bytes name);

/* These take what is well formed. A space comes before each parameter. */
void svcb_write_params_text(wire_writer *output, odoh_bytes params, svcb_numbers numbers,
                            svcb_spelling spelling);
void svcb_write_text(wire_writer *output, const svcb_record *record, svcb_numbers numbers,
                     svcb_spelling spelling);

/* These write the wire form. There is no origin, so a name's final dot may be left out. Parameters
 * may come in any order; a repeated key, or an inconsistent set, is malformed. */
ODOH_MUST_CHECK odoh_status svcb_scan_name(wire_writer *output, odoh_bytes text);
ODOH_MUST_CHECK odoh_status svcb_scan_params(wire_writer *output, odoh_bytes text,
                                             svcb_numbers numbers);
ODOH_MUST_CHECK odoh_status svcb_scan(wire_writer *output, odoh_bytes text, svcb_numbers numbers);

#endif
