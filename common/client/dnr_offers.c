#include "client/dnr_offers.h"

#include "base/memory.h"
#include "codec/text.h"

#include <arpa/inet.h>

/* RFC 9463 has a client discard loopback and multicast addresses. */
static bool may_use_address(odoh_bytes address)
{
    if (address.length == sizeof in6addr_loopback) {
        return address.data[0] != 0xff &&
               !odoh_equal(address, odoh_bytes_of(&in6addr_loopback, sizeof in6addr_loopback));
    }
    return address.data[0] != 127 && address.data[0] >> 4 != 0xe;
}

static void add_instance(offer_list *found, const network *net, dnr_carrier carrier,
                         const dnr_instance *instance)
{
    offer entry = {.origin = FROM_DNR,
                   .owner = phrase_of("%s", dnr_carrier_names[carrier]),
                   .priority = instance->priority,
                   .ttl = instance->lifetime,
                   .server.port = URL_HTTPS_PORT,
                   .numbers = net->settings.numbers};
    phrase host = offer_name_text(instance->name);

    for (wire_reader list = wire_reader_of(instance->addresses); wire_remaining(&list) > 0;) {
        odoh_bytes address = wire_read_bytes(&list, dnr_address_length(carrier));
        char text[INET6_ADDRSTRLEN] = "";

        inet_ntop(carrier == DNR_DHCP4 ? AF_INET : AF_INET6, address.data, text, sizeof text);
        memory_writer_append(&entry.addresses, odoh_text(entry.addresses.length > 0 ? "," : ""));
        memory_writer_append(&entry.addresses, odoh_text(text));
        if (!*entry.address.host && may_use_address(address)) {
            entry.address.is_address = true;
            memcpy(entry.address.host, text, sizeof text);
        }
    }
    if (carrier == DNR_RA && instance->lifetime == 0) {
        failure_set(&entry.unusable, "its lifetime is 0, which withdraws it");
    } else if (instance->addresses.length == 0) {
        failure_set(&entry.unusable, "it holds only a name: discover %s", host.text);
    }
    offer_list_add(found, entry, host.text, instance->params);
}

dnr_carrier dnr_offers_carrier(const char *name)
{
    dnr_carrier carrier = 0;

    while (carrier < DNR_CARRIERS &&
           !odoh_equal(odoh_text(name), odoh_text(dnr_carrier_names[carrier]))) {
        carrier++;
    }
    return carrier;
}

bool dnr_offers_read(offer_list *found, const network *net, dnr_carrier named, odoh_bytes option,
                     failure *why)
{
    uint8_t buffer[DISCOVERY_MAX_OPTION];
    wire_writer data = wire_writer_of(buffer, sizeof buffer);
    dnr_carrier carrier = named;
    dnr_option parsed;

    /* If the kind is named, the code and length may be left out, as DHCP clients report an option.
     */
    if (dnr_unwrap(&data, &carrier, option) == ODOH_OK &&
        (named == DNR_CARRIERS || named == carrier)) {
        option = wire_written(&data);
    } else if (named != DNR_CARRIERS) {
        carrier = named;
    } else {
        return fail(
            why, "the bytes do not start with the code and length of a DNR option%s",
            network_name(net, ": if those are left out, say which kind it is with --dnr", ""));
    }
    odoh_status status = dnr_parse(&parsed, carrier, option, net->settings.numbers);

    for (size_t i = 0; status == ODOH_OK && i < parsed.count; i++) {
        add_instance(found, net, carrier, &parsed.instances[i]);
    }
    return status == ODOH_OK || fail(why, "the %s option cannot be read: %s",
                                     dnr_carrier_names[carrier], odoh_status_text(status));
}

bool dnr_offers_decode(wire_writer *option, const char *text)
{
    wire_reader reader = wire_reader_of(text_trim(odoh_text(text)));

    wire_accept(&reader, "0x");
    do {
        wire_require(&reader, text_decode_hex(option, wire_read_until(&reader, ": ")));
    } while (wire_accept(&reader, ":") || wire_accept(&reader, " "));
    return wire_finished(&reader) && option->length >= DISCOVERY_MIN_OPTION;
}
