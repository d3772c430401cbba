#include "codec/svcb.h"

enum {
    MAX_LABEL = 63,
    KNOWN_KEYS = 11,
};

static svcb_key known_key(size_t index, svcb_numbers numbers)
{
    const svcb_key keys[KNOWN_KEYS] = {
        {SVCB_MANDATORY, SVCB_KEYS, "mandatory"},
        {SVCB_ALPN, SVCB_STRINGS, "alpn"},
        {SVCB_NO_DEFAULT_ALPN, SVCB_EMPTY, "no-default-alpn"},
        {SVCB_PORT, SVCB_NUMBER, "port"},
        {SVCB_IPV4_HINT, SVCB_IPV4_LIST, "ipv4hint"},
        {SVCB_IPV6_HINT, SVCB_IPV6_LIST, "ipv6hint"},
        {SVCB_DOHPATH, SVCB_OPAQUE, "dohpath"},
        {SVCB_OHTTP, SVCB_EMPTY, "ohttp"},
        {SVCB_ODOHCONFIG, SVCB_OPAQUE, "odohconfig"},
        {numbers.gateway, SVCB_STRINGS, "oblivious-gateway"},
        {numbers.odohkey, SVCB_OPAQUE, "odohkey"},
    };

    return keys[index];
}

svcb_key svcb_key_of(uint16_t number, svcb_numbers numbers)
{
    for (size_t i = 0; i < KNOWN_KEYS; i++) {
        if (known_key(i, numbers).number == number) {
            return known_key(i, numbers);
        }
    }
    return (svcb_key){number, SVCB_OPAQUE, NULL};
}

bool svcb_key_named(svcb_key *key, odoh_bytes name, svcb_numbers numbers)
{
    wire_reader reader = wire_reader_of(name);

    for (size_t i = 0; i < KNOWN_KEYS; i++) {
        *key = known_key(i, numbers);
        if (odoh_equal(name, odoh_text(key->name))) {
            return true;
        }
    }
    wire_require(&reader, wire_accept(&reader, "key"));
    wire_require(&reader, wire_peek(&reader) != '0' || wire_remaining(&reader) == 1);
    *key = (svcb_key){(uint16_t)wire_read_decimal(&reader, UINT16_MAX), SVCB_OPAQUE, NULL};
    return wire_finished(&reader);
}

bool svcb_next_param(wire_reader *params, svcb_param *param)
{
    if (wire_remaining(params) == 0) {
        return false;
    }
    param->key = wire_read_u16(params);
    param->value = wire_read_vector16(params);
    return !params->failed;
}

bool svcb_find_param(odoh_bytes params, uint16_t key, odoh_bytes *value)
{
    wire_reader reader = wire_reader_of(params);

    for (svcb_param param; svcb_next_param(&reader, &param);) {
        if (param.key == key) {
            *value = param.value;
            return true;
        }
    }
    *value = ODOH_NO_BYTES;
    return false;
}

static bool has_format(odoh_bytes value, svcb_format format)
{
    wire_reader reader = wire_reader_of(value);
    uint16_t previous = SVCB_MANDATORY; /* which may not list itself */

    if (format == SVCB_OPAQUE) {
        return true;
    }
    if (format == SVCB_EMPTY || format == SVCB_NUMBER) {
        return value.length == (format == SVCB_NUMBER ? 2 : 0);
    }
    do {
        if (format == SVCB_KEYS) {
            uint16_t key = wire_read_u16(&reader);

            wire_require(&reader, key > previous);
            previous = key;
        } else if (format == SVCB_STRINGS) {
            wire_require(&reader, wire_read_vector8(&reader).length > 0);
        } else {
            wire_read_bytes(&reader, format == SVCB_IPV4_LIST ? 4 : 16);
        }
    } while (wire_remaining(&reader) > 0);
    return wire_finished(&reader);
}

bool svcb_params_are_well_formed(odoh_bytes params, svcb_numbers numbers)
{
    wire_reader reader = wire_reader_of(params);
    int previous = -1;

    for (svcb_param param; svcb_next_param(&reader, &param); previous = param.key) {
        wire_require(&reader, param.key > previous);
        wire_require(&reader, has_format(param.value, svcb_key_of(param.key, numbers).format));
    }
    return wire_finished(&reader);
}

bool svcb_params_are_consistent(odoh_bytes params)
{
    odoh_bytes value;

    if (svcb_find_param(params, SVCB_NO_DEFAULT_ALPN, &value) &&
        !svcb_find_param(params, SVCB_ALPN, &value)) {
        return false;
    }
    svcb_find_param(params, SVCB_MANDATORY, &value);
    wire_reader wanted = wire_reader_of(value);
    wire_reader present = wire_reader_of(params);

    /* Both lists ascend, so one pass over each will do. */
    while (wire_remaining(&wanted) > 0) {
        uint16_t key = wire_read_u16(&wanted);
        bool found = false;

        for (svcb_param param; !found && svcb_next_param(&present, &param);) {
            found = param.key == key;
        }
        wire_require(&wanted, found);
    }
    return wire_finished(&wanted);
}

odoh_bytes svcb_read_name(wire_reader *reader)
{
    size_t start = reader->offset;
    odoh_bytes label;

    do {
        label = wire_read_vector8(reader);
        wire_require(reader, label.length <= MAX_LABEL && reader->offset - start <= SVCB_MAX_NAME);
    } while (label.length > 0);
    return wire_read_since(reader, start);
}

odoh_status svcb_parse(svcb_record *record, odoh_bytes data, svcb_numbers numbers)
{
    wire_reader reader = wire_reader_of(data);

    record->priority = wire_read_u16(&reader);
    record->target = svcb_read_name(&reader);
    record->params = wire_read_rest(&reader);
    if (record->priority == 0) {
        record->params = ODOH_NO_BYTES; /* section 2.4.2: an alias's parameters are ignored */
    }
    wire_require(&reader, svcb_params_are_well_formed(record->params, numbers));
    return wire_finished(&reader) ? ODOH_OK : ODOH_MALFORMED;
}
