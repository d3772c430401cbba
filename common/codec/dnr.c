#include "codec/dnr.h"

enum {
    CODE_DHCP4 = 162,
    CODE_DHCP6 = 144, /* in 16 bits, so its first byte is 0 */
    CODE_RA = 144,
    RA_HEADER = 2,
    RA_UNIT = 8,
};

const char *const dnr_carrier_names[DNR_CARRIERS] = {"dhcp4", "dhcp6", "ra"};

static void write_field(wire_writer *output, dnr_carrier carrier, odoh_bytes field)
{
    (carrier == DNR_DHCP4 ? wire_write_vector8 : wire_write_vector16)(output, field);
}

static odoh_bytes read_field(wire_reader *reader, dnr_carrier carrier)
{
    return (carrier == DNR_DHCP4 ? wire_read_vector8 : wire_read_vector16)(reader);
}

/* Sections 4.1, 5.1 and 6.1. */
void dnr_write_data(wire_writer *output, dnr_carrier carrier, const dnr_instance *instance)
{
    size_t start = carrier == DNR_DHCP4 ? wire_begin_vector16(output) : output->length;

    wire_write_u16(output, instance->priority);
    if (carrier == DNR_RA) {
        wire_write_u32(output, instance->lifetime);
    }
    write_field(output, carrier, instance->name);
    if (instance->addresses.length > 0) {
        write_field(output, carrier, instance->addresses);
        (carrier == DNR_RA ? wire_write_vector16 : wire_write_bytes)(output, instance->params);
    }
    if (carrier == DNR_DHCP4) {
        wire_end_vector16(output, start);
    } else if (carrier == DNR_RA) {
        size_t over = (RA_HEADER + output->length - start) % RA_UNIT;

        wire_write_zeros(output, (RA_UNIT - over) % RA_UNIT);
    }
}

void dnr_write_option(wire_writer *output, dnr_carrier carrier, odoh_bytes data)
{
    if (carrier == DNR_DHCP6) {
        wire_write_u16(output, CODE_DHCP6);
        wire_write_vector16(output, data);
    } else if (carrier == DNR_RA) {
        wire_write_u8(output, CODE_RA);
        wire_write_u8(output, (RA_HEADER + data.length) / RA_UNIT);
        wire_write_bytes(output, data);
    } else {
        wire_reader reader = wire_reader_of(data);

        for (size_t left; (left = wire_remaining(&reader)) > 0;) {
            wire_write_u8(output, CODE_DHCP4);
            wire_write_vector8(output, wire_read_bytes(&reader, left > 255 ? 255 : left));
        }
    }
}

odoh_status dnr_unwrap(wire_writer *data, dnr_carrier *carrier, odoh_bytes option)
{
    wire_reader reader = wire_reader_of(option);

    if (wire_peek(&reader) == CODE_DHCP4) {
        *carrier = DNR_DHCP4;
        while (wire_remaining(&reader) > 0) {
            wire_require(&reader, wire_read_u8(&reader) == CODE_DHCP4);
            wire_write_bytes(data, wire_read_vector8(&reader));
        }
    } else if (wire_peek(&reader) == CODE_RA) {
        *carrier = DNR_RA;
        wire_read_u8(&reader);
        wire_require(&reader, (size_t)wire_read_u8(&reader) * RA_UNIT == option.length);
        wire_write_bytes(data, wire_read_rest(&reader));
    } else {
        *carrier = DNR_DHCP6;
        wire_require(&reader, wire_read_u16(&reader) == CODE_DHCP6);
        wire_write_bytes(data, wire_read_vector16(&reader));
    }
    return wire_finished(&reader) ? wire_status(data) : ODOH_MALFORMED;
}

static bool only_padding_remains(wire_reader reader, dnr_carrier carrier)
{
    odoh_bytes rest = wire_read_rest(&reader);

    return rest.length < (carrier == DNR_RA ? RA_UNIT : 1) && odoh_all_zero(rest);
}

static bool parse_instance(dnr_instance *instance, dnr_carrier carrier, odoh_bytes data,
                           svcb_numbers numbers)
{
    wire_reader reader = wire_reader_of(data);
    odoh_bytes hint;

    *instance = (dnr_instance){.priority = wire_read_u16(&reader)};
    instance->lifetime = carrier == DNR_RA ? wire_read_u32(&reader) : 0;
    wire_reader name = wire_reader_of(read_field(&reader, carrier));

    instance->name = svcb_read_name(&name);
    if (!only_padding_remains(reader, carrier)) {
        instance->addresses = read_field(&reader, carrier);
        instance->params = (carrier == DNR_RA ? wire_read_vector16 : wire_read_rest)(&reader);
        wire_require(&reader, instance->addresses.length > 0);
    }

    /* Section 3.1.8. The option has its own field for addresses, so hints are forbidden. */
    return !reader.failed && only_padding_remains(reader, carrier) && wire_finished(&name) &&
           instance->name.length > 1 &&
           instance->addresses.length % dnr_address_length(carrier) == 0 &&
           svcb_params_are_well_formed(instance->params, numbers) &&
           !svcb_find_param(instance->params, SVCB_IPV4_HINT, &hint) &&
           !svcb_find_param(instance->params, SVCB_IPV6_HINT, &hint);
}

odoh_status dnr_parse(dnr_option *option, dnr_carrier carrier, odoh_bytes data,
                      svcb_numbers numbers)
{
    wire_reader reader = wire_reader_of(data);

    option->carrier = carrier;
    option->count = 0;
    do {
        odoh_bytes instance = (carrier == DNR_DHCP4 ? wire_read_vector16 : wire_read_rest)(&reader);

        if (option->count == DNR_MAX_INSTANCES) {
            return ODOH_NO_SPACE;
        }
        wire_require(&reader, parse_instance(&option->instances[option->count++], carrier, instance,
                                             numbers));
    } while (wire_remaining(&reader) > 0);
    return wire_finished(&reader) ? ODOH_OK : ODOH_MALFORMED;
}
