/* odohctl records: what an operator publishes, as zone lines or as a DNR option. */
#include "base/memory.h"
#include "client/dnr_offers.h"
#include "client/route.h"
#include "codec/text.h"
#include "records_keys.h"

#include <arpa/inet.h>
#include <stdio.h>

enum {
    DEFAULT_TTL = 3600,
    MAX_PARAMS = 4096,
    MAX_TEXT = 5 * MAX_PARAMS, /* with every byte escaped */
};

typedef struct {
    const arguments *call;
    svcb_numbers numbers;
    url_authority server;
    uint8_t name[SVCB_MAX_NAME];
    size_t name_length;
    uint8_t addresses[2][MAX_REPEATS * sizeof(struct in6_addr)]; /* IPv4, then IPv6 */
    size_t address_lengths[2];
    published_keys keys;
    uint32_t ttl;
} service;

static odoh_bytes addresses_of(const service *offered, bool ipv6)
{
    return odoh_bytes_of(offered->addresses[ipv6], offered->address_lengths[ipv6]);
}

/* The records would send clients elsewhere than the operator has asked. */
static void refuse_other_path(const char *text)
{
    site place;
    failure unused;

    if (site_parse(&place, "target", text, STAMP_TARGET, &unused) && strlen(place.path) > 1 &&
        strcmp(place.path, DOH_PATH) != 0 && strcmp(place.path, DOH_TEMPLATE) != 0) {
        wrong_call("clients accept only " DOH_PATH " from DNS, so %s cannot be published",
                   place.path);
    }
}

static void read_call(service *offered, const arguments *call)
{
    wire_writer name = wire_writer_of(offered->name, sizeof offered->name);
    failure why;

    option_needs(call, OPTION_DIALECT, OPTION(KEYS));
    option_needs(call, OPTION_NEXT, OPTION(KEYS));
    option_needs(call, OPTION_HYBRID_KEY, OPTION(KEYS));
    option_excludes(call, OPTION_DNR, OPTION(DDR) | OPTION(NSUPDATE) | OPTION(GENERIC));
    option_excludes(call, OPTION_NO_DOH, OPTION(DDR) | OPTION(DNR));
    option_excludes(call, OPTION_NSUPDATE, OPTION(JSON));
    refuse_other_path(call->operands[0]);
    offered->call = call;
    offered->numbers = option_svcb_numbers(call);
    if (!site_parse_service(&offered->server, call->operands[0], &why)) {
        wrong_call("%s", why.text);
    }
    offered->server.port = (uint16_t)option_number(
        call, OPTION_PORT, offered->server.port ? offered->server.port : URL_HTTPS_PORT);
    if (strlen(offered->server.host) + strlen("_dns.") >= URL_MAX_HOST ||
        svcb_scan_name(&name, odoh_text(offered->server.host)) != ODOH_OK) {
        wrong_call("the name is too long to have _dns. before it");
    }
    offered->name_length = name.length;
    for (size_t i = 0; i < call->counts[OPTION_ADDRESS]; i++) {
        const char *text = call->values[OPTION_ADDRESS][i];
        bool ipv6 = strchr(text, ':') != NULL;
        size_t *length = &offered->address_lengths[ipv6];

        if (inet_pton(ipv6 ? AF_INET6 : AF_INET, text, &offered->addresses[ipv6][*length]) != 1) {
            wrong_call("--address takes an IP address, not '%s'", text);
        }
        *length += ipv6 ? sizeof(struct in6_addr) : sizeof(struct in_addr);
    }
}

/* A key that a cache holds for its whole TTL must still be accepted then. */
static bool choose_ttl(service *offered, failure *why)
{
    int64_t grace = offered->keys.grace_seconds;

    if (grace == 0) {
        return fail(why, "the key file has a grace of 0, so a key in a DNS cache would outlive its "
                         "period: publish no key, or make a file with 'key new --grace 1' or more");
    }
    offered->ttl = option_number(offered->call, OPTION_TTL,
                                 (uint32_t)(grace / 4 < DEFAULT_TTL ? grace / 4 : DEFAULT_TTL));
    return offered->ttl < grace ||
           fail(why, "a TTL of %u s must be shorter than the key's grace, which is %lld s",
                offered->ttl, (long long)grace);
}

static void add_param(wire_writer *params, uint16_t key, odoh_bytes value)
{
    if (value.length > 0) {
        wire_write_u16(params, key);
        wire_write_vector16(params, value);
    }
}

static void add_gateway(wire_writer *params, const service *offered)
{
    site gateway;
    failure why;

    if (!route_parse_gateway(&gateway, option_text(offered->call, OPTION_GATEWAY), &why)) {
        wrong_call("--%s", why.text);
    }
    phrase url = site_url(&gateway);

    if (strlen(url.text) > UINT8_MAX) {
        wrong_call("--gateway: a record holds a URL of up to 255 bytes");
    }
    wire_write_u16(params, offered->numbers.gateway);
    size_t value = wire_begin_vector16(params);

    wire_write_vector8(params, odoh_text(url.text));
    wire_end_vector16(params, value);
}

/* In no order, and without --param. */
static void write_own_params(wire_writer *params, const service *offered, bool is_dns,
                             const key_params *keys)
{
    uint16_t port = htons(offered->server.port);

    add_param(params, SVCB_ALPN, odoh_text("\2h2"));
    if (offered->server.port != URL_HTTPS_PORT) {
        add_param(params, SVCB_PORT, odoh_bytes_of(&port, sizeof port));
    }
    if (!option_given(offered->call, OPTION_DNR)) {
        add_param(params, SVCB_IPV4_HINT, addresses_of(offered, false));
        add_param(params, SVCB_IPV6_HINT, addresses_of(offered, true));
    }
    add_param(params, SVCB_DOHPATH, odoh_text(is_dns ? DOH_TEMPLATE : ""));
    if (!option_given(offered->call, OPTION_NO_OHTTP)) {
        wire_write_u16(params, SVCB_OHTTP);
        wire_write_u16(params, 0);
    }
    if (option_given(offered->call, OPTION_GATEWAY)) {
        add_gateway(params, offered);
    }
    if (keys) {
        add_param(params, SVCB_ODOHCONFIG,
                  odoh_bytes_of(keys->odohconfig, keys->odohconfig_length));
        add_param(params, offered->numbers.odohkey,
                  odoh_bytes_of(keys->odohkey, keys->odohkey_length));
    }
}

/* They pass through text, so that --param is sorted in and checked with the rest. */
static wire_writer params_of(const service *offered, bool is_dns, const key_params *keys)
{
    const arguments *call = offered->call;
    uint8_t own_bytes[MAX_PARAMS];
    wire_writer own = wire_writer_of(own_bytes, sizeof own_bytes);
    char text_bytes[MAX_TEXT];
    wire_writer text = wire_writer_of(text_bytes, sizeof text_bytes);

    write_own_params(&own, offered, is_dns, keys);
    svcb_write_params_text(&text, wire_written(&own), offered->numbers, SVCB_NAMED);
    for (size_t i = 0; i < call->counts[OPTION_PARAM]; i++) {
        wire_write_text(&text, " ");
        wire_write_text(&text, call->values[OPTION_PARAM][i]);
    }
    wire_writer params = memory_writer(MAX_PARAMS);

    if (text.failed ||
        svcb_scan_params(&params, wire_written(&text), offered->numbers) != ODOH_OK) {
        memory_writer_free(&params);
        wrong_call("a --param is malformed, repeats a key, makes a missing key mandatory, or takes "
                   "the record past %d bytes. A key with no name here is written as key65300=VALUE",
                   MAX_PARAMS);
    }
    return params;
}

/* RFC 3597, section 5. */
static void write_generic(wire_writer *text, const svcb_record *record)
{
    uint16_t priority = htons(record->priority);

    wire_write_text(text, "\\# ");
    wire_write_decimal(text, sizeof priority + record->target.length + record->params.length);
    wire_write_text(text, " ");
    text_write_hex(text, odoh_bytes_of(&priority, sizeof priority));
    text_write_hex(text, record->target);
    text_write_hex(text, record->params);
}

static void add_records(json_t *records, const service *offered, const char *owner, bool is_dns,
                        bool with_keys)
{
    static const char *const types[2][2] = {{"HTTPS", "SVCB"}, {"TYPE65", "TYPE64"}};
    bool generic = option_given(offered->call, OPTION_GENERIC);

    for (size_t i = 0; i < (with_keys ? offered->keys.count : 1); i++) {
        wire_writer params =
            params_of(offered, is_dns, with_keys ? &offered->keys.periods[i] : NULL);
        wire_writer text = memory_writer(MAX_TEXT);
        svcb_record record = {(uint16_t)(i + 1),
                              is_dns ? odoh_bytes_of(offered->name, offered->name_length)
                                     : odoh_bytes_of("", 1),
                              wire_written(&params)};

        if (generic) {
            write_generic(&text, &record);
        } else {
            svcb_write_text(&text, &record, offered->numbers, SVCB_PORTABLE);
        }
        json_array_append_new(records,
                              json_pack("{s:s,s:I,s:s,s:s%}", "name", owner, "ttl",
                                        (json_int_t)offered->ttl, "type", types[generic][is_dns],
                                        "data", (const char *)text.data, text.length));
        memory_writer_free(&text);
        memory_writer_free(&params);
    }
}

static void print_lines(const json_t *records, uint32_t ttl, bool as_update)
{
    const char *previous = "";

    for (size_t i = 0; i < json_array_size(records); i++) {
        const json_t *record = json_array_get(records, i);
        const char *name = report_member(record, "name");

        if (as_update && strcmp(name, previous) != 0) {
            printf("update delete %s %s\n", name, report_member(record, "type"));
        }
        printf("%s%s %u IN %s %s\n", as_update ? "update add " : "", name, ttl,
               report_member(record, "type"), report_member(record, "data"));
        previous = name;
    }
    fputs(as_update ? "send\n" : "", stdout);
}

static void print_records(const service *offered)
{
    const char *host = offered->server.host;
    json_t *records = memory_checked(json_array());

    if (option_given(offered->call, OPTION_DDR)) {
        add_records(records, offered, "_dns." DDR_NAME ".", true, false);
    } else {
        add_records(records, offered, phrase_of("%s.", host).text, false, true);
        if (!option_given(offered->call, OPTION_NO_DOH)) {
            add_records(records, offered, phrase_of("_dns.%s.", host).text, true, true);
        }
    }
    if (option_given(offered->call, OPTION_JSON)) {
        report_json(json_pack("{s:o}", "records", records));
    } else {
        print_lines(records, offered->ttl, option_given(offered->call, OPTION_NSUPDATE));
        json_decref(records);
    }
}

static json_t *json_hexadecimal(odoh_bytes bytes)
{
    wire_writer text = memory_writer(2 * bytes.length);

    text_write_hex(&text, bytes);
    json_t *string = json_stringn((const char *)text.data, text.length);

    memory_writer_free(&text);
    return string;
}

static bool print_option(const service *offered, failure *why)
{
    const char *kind = option_text(offered->call, OPTION_DNR);
    dnr_carrier carrier = dnr_offers_carrier(kind);
    uint8_t buffers[2][2 * MAX_PARAMS];
    wire_writer data = wire_writer_of(buffers[0], sizeof buffers[0]);
    wire_writer option = wire_writer_of(buffers[1], sizeof buffers[1]);
    dnr_instance instance = {.priority = 1,
                             .lifetime = offered->ttl,
                             .name = odoh_bytes_of(offered->name, offered->name_length),
                             .addresses = addresses_of(offered, carrier != DNR_DHCP4)};
    dnr_option parsed;

    if (instance.addresses.length == 0 && option_given(offered->call, OPTION_ADDRESS)) {
        wrong_call("--dnr %s needs an IPv%d --address", kind, carrier == DNR_DHCP4 ? 4 : 6);
    }
    wire_writer params = params_of(offered, true, NULL);

    instance.params = wire_written(&params);
    dnr_write_data(&data, carrier, &instance);
    dnr_write_option(&option, carrier, wire_written(&data));
    memory_writer_free(&params);
    if (data.failed || option.failed ||
        dnr_parse(&parsed, carrier, wire_written(&data), offered->numbers) != ODOH_OK) {
        return fail(why, "the parameters are too long for a %s option, or hold address hints",
                    kind);
    }
    if (instance.addresses.length == 0) {
        fputs(
            "odohctl: with no --address the option holds only the name, which a client looks up\n",
            stderr);
    }
    json_t *report = json_pack("{s:s,s:o,s:o}", "carrier", kind, "option",
                               json_hexadecimal(wire_written(&option)), "data",
                               json_hexadecimal(wire_written(&data)));

    if (option_given(offered->call, OPTION_JSON)) {
        report_json(report);
    } else {
        puts(report_member(report, "option"));
        json_decref(report);
    }
    return true;
}

static int run(const arguments *call)
{
    service offered = {0};
    fault problem = {.hop = "records"};
    bool is_option = option_given(call, OPTION_DNR);

    read_call(&offered, call);
    if (option_given(call, OPTION_KEYS) && (is_option || option_given(call, OPTION_DDR))) {
        fputs("odohctl: the key is left out: DNSSEC cannot cover DDR or DNR, so no client may use "
              "it\n",
              stderr);
    }
    bool ready =
        records_keys_read(&offered.keys, call, &problem.why) && choose_ttl(&offered, &problem.why);

    if (ready && is_option) {
        ready = print_option(&offered, &problem.why);
    } else if (ready) {
        print_records(&offered);
    }
    return ready ? EXIT_SUCCESS : report_fault(&problem, option_given(call, OPTION_JSON));
}

const command records_command = {
    .name = "records",
    .usage =
        "  odohctl records NAME [--keys FILE] [--gateway URL] [--dialect NAME] [--address IP]...\n"
        "                       [--ddr] [--dnr dhcp4|dhcp6|ra]\n",
    .summary = "Prints the DNS records, or the DNR option, with which clients find a service.",
    .operand = "the name of the service",
    .max_operands = 1,
    .options = OPTION(KEYS) | OPTION(NEXT) | OPTION(HYBRID_KEY) | OPTION(DIALECT) |
               OPTION(GATEWAY) | OPTION(NO_OHTTP) | OPTION(NO_DOH) | OPTION(ADDRESS) |
               OPTION(PORT) | OPTION(TTL) | OPTION(PARAM) | OPTION(DDR) | OPTION(DNR) |
               OPTION(NSUPDATE) | OPTION(GENERIC) | NUMBER_OPTIONS,
    .repeats_dialect = true,
    .run = run,
};
