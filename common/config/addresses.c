/* Readers of the stub's addresses and networks. None may be a name: the stub is often the only
 * resolver that could look one up. */
#include "config/reading.h"

#include "codec/text.h"

#include <arpa/inet.h>

enum {
    DNS_PORT = 53,
    MAPPED_BITS = 96, /* in front of an IPv4 address that is held as IPv6 */
    WIDEST_ROUGH_PREFIX = 8,
};

/* A URL may spell 10.0.0.1 as 10.1, but here that is a slip, as is a port with no address. */
static bool parse_address(url_authority *address, const char *text, uint16_t default_port)
{
    return url_parse_authority(address, text_trim(odoh_text(text)), default_port) &&
           address->is_address && (strchr(address->host, ':') || strstr(text, address->host));
}

/* With no `default_port`, an address takes no port. */
static bool read_addresses(config_reading *reading, const config_place *place, json_t *value,
                           uint16_t default_port, config_hosts *hosts)
{
    config_texts texts;

    if (!config_texts_of(reading, place, value, &texts)) {
        return false;
    }
    *hosts = (config_hosts){
        .items = config_allocate(reading->settings, texts.count, sizeof *hosts->items)};
    for (size_t i = 0; i < texts.count; i++) {
        config_place here = {.parent = place, .index = i};
        url_authority *address = &hosts->items[hosts->count];

        if (!parse_address(address, texts.items[i], default_port) ||
            (!default_port && address->port)) {
            return config_refuse(reading, &here, "\"%s\" is not an IP address; write %s",
                                 texts.items[i],
                                 default_port ? "192.0.2.1, 192.0.2.1:53 or [2001:db8::1]:53"
                                              : "192.0.2.1 or 2001:db8::1, with no port");
        }
        hosts->count += !config_hosts_have(hosts, address);
    }
    return hosts->count <= CONFIG_MAX_UPSTREAMS ||
           config_refuse(reading, place, "may list at most %d addresses", CONFIG_MAX_UPSTREAMS);
}

bool config_read_addresses(config_reading *reading, const config_key *key,
                           const config_place *place, json_t *value, void *member)
{
    config_hosts *hosts = member;

    return read_addresses(reading, place, value, DNS_PORT, hosts) &&
           (hosts->count >= key->minimum ||
            config_refuse(reading, place, "needs an address, such as \"%s\"", key->fallback));
}

static bool read_name(config_reading *reading, const config_place *place, json_t *value,
                      uint16_t default_port, config_name *entry)
{
    wire_reader given = wire_reader_of(text_trim(odoh_text(place->key)));
    url_authority name;

    wire_accept(&given, ".");
    if (!url_parse_authority(&name, wire_read_rest(&given), 0) || name.is_address || name.port) {
        return config_refuse(reading, place,
                             "the key must be a name such as \"corp.example\", with no scheme, "
                             "port or wildcard, and in its xn-- form if it is international");
    }
    memcpy(entry->name, name.host, sizeof entry->name);
    return read_addresses(reading, place, value, default_port, &entry->addresses) &&
           (entry->addresses.count > 0 || config_refuse(reading, place, "needs an address"));
}

static bool read_names(config_reading *reading, const config_place *place, json_t *value,
                       uint16_t default_port, config_names *names)
{
    const char *name;
    json_t *item;

    *names = (config_names){
        .items = config_allocate(reading->settings, json_object_size(value), sizeof(config_name))};
    json_object_foreach (value, name, item) {
        config_place here = {.parent = place, .key = name};
        config_name *added = &names->items[names->count];

        if (!read_name(reading, &here, item, default_port, added)) {
            return false;
        }
        if (config_names_find(names, added->name)) {
            return config_refuse(reading, &here, "this name is repeated, in another spelling");
        }
        names->count++;
    }
    return true;
}

bool config_read_host_addresses(config_reading *reading, const config_key *key,
                                const config_place *place, json_t *value, void *member)
{
    (void)key;
    return config_require_object(reading, place, value, "{\"proxy.example\": [\"192.0.2.1\"]}") &&
           read_names(reading, place, value, 0, member);
}

bool config_read_zones(config_reading *reading, const config_key *key, const config_place *place,
                       json_t *value, void *member)
{
    (void)key;
    return config_require_object(reading, place, value, "{\"corp.example\": \"10.0.0.1:53\"}") &&
           read_names(reading, place, value, DNS_PORT, member);
}

/* Says whether any were set. */
static bool clear_host_bits(config_network *network)
{
    bool any = false;

    for (unsigned bit = network->bits; bit < 8 * sizeof network->prefix; bit++) {
        uint8_t mask = (uint8_t)(0x80U >> bit % 8);

        any |= (network->prefix[bit / 8] & mask) != 0;
        network->prefix[bit / 8] &= (uint8_t)~mask;
    }
    return any;
}

static bool read_network(config_reading *reading, const config_place *place, const char *text,
                         config_network *network)
{
    wire_reader reader = wire_reader_of(text_trim(odoh_text(text)));
    char address[INET6_ADDRSTRLEN + sizeof "::ffff:"];
    wire_writer spelling = wire_writer_of(address, sizeof address);
    unsigned mapped = strchr(text, ':') ? 0 : MAPPED_BITS;
    unsigned bits = 128 - mapped;

    wire_write_text(&spelling, mapped ? "::ffff:" : "");
    wire_write_bytes(&spelling, wire_read_until(&reader, "/"));
    if (wire_accept(&reader, "/")) {
        bits = (unsigned)wire_read_decimal(&reader, bits);
    }
    if (!wire_finished(&reader) || !wire_finish_text(&spelling) || (mapped && !strchr(text, '.')) ||
        inet_pton(AF_INET6, address, network->prefix) != 1) {
        return config_refuse(reading, place,
                             "\"%s\" is not a network; write it whole, as in 192.168.1.0/24, "
                             "192.168.1.7 or fd00::/8",
                             text);
    }
    network->bits = mapped + bits;

    /* 192.168.1.0/2 is a slip for /24 that would admit a quarter of the internet. */
    return !clear_host_bits(network) || bits >= WIDEST_ROUGH_PREFIX ||
           config_refuse(reading, place,
                         "\"%s\" covers far more than its address suggests; check the length",
                         text);
}

bool config_read_networks(config_reading *reading, const config_key *key, const config_place *place,
                          json_t *value, void *member)
{
    config_networks *networks = member;
    config_texts texts;

    (void)key;
    if (!config_texts_of(reading, place, value, &texts)) {
        return false;
    }
    networks->count = texts.count;
    networks->items = config_allocate(reading->settings, texts.count, sizeof *networks->items);
    for (size_t i = 0; i < texts.count; i++) {
        if (!read_network(reading, &(config_place){.parent = place, .index = i}, texts.items[i],
                          &networks->items[i])) {
            return false;
        }
    }
    return true;
}
