/* The options with which a network names its encrypted resolvers (RFC 9463). */
#ifndef ODOH_CODEC_DNR_H
#define ODOH_CODEC_DNR_H

#include "codec/svcb.h"

typedef enum {
    DNR_DHCP4,
    DNR_DHCP6,
    DNR_RA,
    DNR_CARRIERS,
} dnr_carrier;

extern const char *const dnr_carrier_names[DNR_CARRIERS];

enum {
    DNR_MAX_INSTANCES = 16
};

/* With no addresses there are no parameters either: the client looks the name up. */
typedef struct {
    uint16_t priority;
    uint32_t lifetime;    /* in seconds; only a router advertisement has one */
    odoh_bytes name;      /* in wire form */
    odoh_bytes addresses; /* one after another, each of dnr_address_length */
    odoh_bytes params;
} dnr_instance;

/* Only DHCPv4 has more than one instance in an option. */
typedef struct {
    dnr_carrier carrier;
    dnr_instance instances[DNR_MAX_INSTANCES];
    size_t count;
} dnr_option;

static inline size_t dnr_address_length(dnr_carrier carrier)
{
    return carrier == DNR_DHCP4 ? 4 : 16;
}

/* What follows the option's code and length, which is what a DHCP server is configured with. */
void dnr_write_data(wire_writer *output, dnr_carrier carrier, const dnr_instance *instance);

/* The whole option. For DHCPv4, more than 255 bytes are split as RFC 3396 says. */
void dnr_write_option(wire_writer *output, dnr_carrier carrier, odoh_bytes data);

/* Takes off the code and length, which tell the carrier, and joins a split option. */
ODOH_MUST_CHECK odoh_status dnr_unwrap(wire_writer *data, dnr_carrier *carrier, odoh_bytes option);

/* The slices point into `data`. More than DNR_MAX_INSTANCES gives ODOH_NO_SPACE. */
ODOH_MUST_CHECK odoh_status dnr_parse(dnr_option *option, dnr_carrier carrier, odoh_bytes data,
                                      svcb_numbers numbers);

#endif
