#include "local_names.h"

#define ZEROS_8 "0.0.0.0.0.0.0.0."
#define IPV6_ZEROS ZEROS_8 ZEROS_8 ZEROS_8 "0.0.0.0.0.0.0.ip6.arpa"

enum {
    LOCAL_TTL = 300
};

typedef enum {
    NO_NAME,
    NO_DATA,
    LOOPBACK_ADDRESS,
    LOOPBACK_NAME,
} local_kind;

/* With a `last`, there is a zone for each number from `first` to that, one label further down. */
typedef struct {
    const char *name;
    local_kind kind;
    unsigned first, last;
} local_zone;

/* RFCs 6303, 6761, 6762, 7686, 7793, 8375 and 9462. The first that matches counts. */
static const local_zone zones[] = {
    {.name = "localhost", .kind = LOOPBACK_ADDRESS},
    {.name = "1.0.0.127.in-addr.arpa", .kind = LOOPBACK_NAME},
    {.name = "1." IPV6_ZEROS, .kind = LOOPBACK_NAME},
    {.name = "resolver.arpa", .kind = NO_DATA},
    {.name = "local"},
    {.name = "home.arpa"},
    {.name = "internal"},
    {.name = "invalid"},
    {.name = "onion"},
    {.name = "0.in-addr.arpa"},
    {.name = "10.in-addr.arpa"},
    {.name = "100.in-addr.arpa", .first = 64, .last = 127},
    {.name = "127.in-addr.arpa"},
    {.name = "254.169.in-addr.arpa"},
    {.name = "172.in-addr.arpa", .first = 16, .last = 31},
    {.name = "168.192.in-addr.arpa"},
    {.name = "255.255.255.255.in-addr.arpa"},
    {.name = "0." IPV6_ZEROS},
    {.name = "c.f.ip6.arpa"},
    {.name = "d.f.ip6.arpa"},
    {.name = "8.e.f.ip6.arpa"},
    {.name = "9.e.f.ip6.arpa"},
    {.name = "a.e.f.ip6.arpa"},
    {.name = "b.e.f.ip6.arpa"},
};

const char *local_suffix(const char *name, const char *zone)
{
    size_t length = strlen(name);
    size_t zone_length = strlen(zone);

    if (zone_length > length) {
        return NULL;
    }
    size_t start = length - zone_length;

    return (start == 0 || name[start - 1] == '.') && strcmp(name + start, zone) == 0 ? name + start
                                                                                     : NULL;
}

/* Where the zone's own name starts in `name`, or NULL. */
static const char *apex_in(const char *name, const local_zone *zone)
{
    const char *apex = local_suffix(name, zone->name);

    if (!apex || zone->last == 0) {
        return apex;
    }
    wire_reader labels = wire_reader_of(odoh_bytes_of(name, (size_t)(apex - name)));
    odoh_bytes label = ODOH_NO_BYTES;

    for (; wire_remaining(&labels) > 0; wire_accept(&labels, ".")) {
        label = wire_read_until(&labels, ".");
    }
    wire_reader digits = wire_reader_of(label);
    uint64_t number = wire_read_decimal(&digits, zone->last);

    return wire_finished(&digits) && number >= zone->first ? (const char *)label.data : NULL;
}

/* No bytes if the name has no record of the type asked for. */
static odoh_bytes data_of(const asked_query *asked, local_kind kind)
{
    static const uint8_t ipv4[] = {127, 0, 0, 1};
    static const uint8_t ipv6[16] = {[15] = 1};
    static const char localhost[] = "\11localhost";

    if (kind == LOOPBACK_ADDRESS && asked->type == DNS_TYPE_A) {
        return odoh_bytes_of(ipv4, sizeof ipv4);
    }
    if (kind == LOOPBACK_ADDRESS && asked->type == DNS_TYPE_AAAA) {
        return odoh_bytes_of(ipv6, sizeof ipv6);
    }
    return kind == LOOPBACK_NAME && asked->type == TYPE_PTR
               ? odoh_bytes_of(localhost, sizeof localhost)
               : ODOH_NO_BYTES;
}

/* So that a cache below can keep the denial. The names are those of RFC 6303, section 3. */
static void write_soa(wire_writer *record, size_t apex, uint16_t class)
{
    static const char names[] = "\11localhost\0\6nobody\7invalid";
    static const uint32_t numbers[] = {1, 3600, 1200, 604800, LOCAL_TTL};
    size_t data = message_begin_record(record, apex, TYPE_SOA, class, LOCAL_TTL);

    wire_write_bytes(record, odoh_bytes_of(names, sizeof names));
    for (size_t i = 0; i < ODOH_COUNT(numbers); i++) {
        wire_write_u32(record, numbers[i]);
    }
    wire_end_vector16(record, data);
}

static void write_local(wire_writer *output, const asked_query *asked, local_kind kind, size_t apex)
{
    uint8_t buffer[80];
    wire_writer record = wire_writer_of(buffer, sizeof buffer);
    odoh_bytes data = asked->class == CLASS_INTERNET ? data_of(asked, kind) : ODOH_NO_BYTES;
    dns_reply reply = {.flags = kind == NO_NAME ? RCODE_NXDOMAIN : DNS_NOERROR};

    if (data.length > 0) {
        size_t begun = message_begin_record(&record, 0, asked->type, asked->class, LOCAL_TTL);

        wire_write_bytes(&record, data);
        wire_end_vector16(&record, begun);
    } else {
        write_soa(&record, apex, asked->class);
    }
    reply.counts[data.length > 0 ? DNS_ANSWER : DNS_AUTHORITY] = 1;
    reply.records = wire_written(&record);
    message_write_answer(output, asked, &reply, 0);
}

bool local_answer(wire_writer *output, const asked_query *asked, const char *name)
{
    for (const local_zone *zone = zones; zone < zones + ODOH_COUNT(zones); zone++) {
        const char *apex = apex_in(name, zone);

        if (!apex || (zone->kind == LOOPBACK_NAME && apex != name)) {
            continue;
        }
        /* RFC 8375, section 4: a validator needs the parent's proof that the zone is unsigned. */
        if (apex == name && zone->kind == NO_NAME && asked->type == TYPE_DS &&
            asked->wants_dnssec && local_suffix(name, "arpa")) {
            return false;
        }
        write_local(output, asked, zone->kind, (size_t)(apex - name));
        return true;
    }
    if (*name && !strchr(name, '.') &&
        (asked->type == DNS_TYPE_A || asked->type == DNS_TYPE_AAAA)) {
        write_local(output, asked, NO_DATA, 0);
        return true;
    }
    return false;
}
