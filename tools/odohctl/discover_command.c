/* odohctl discover: reports what a service offers. */
#include "base/memory.h"
#include "blocking.h"
#include "client_options.h"

#include <stdio.h>

static const char *const origin_names[] = {
    [FROM_SVCB] = "SVCB", [FROM_HTTPS] = "HTTPS", [FROM_DDR] = "DDR", [FROM_DNR] = "DNR"};

/* RFC 9462, section 4.2: the designated server must have a certificate for the resolver's address.
 * Any reply shows that the handshake passed. */
static bool verify_designation(offer *entry, network *net)
{
    site target = offer_target(entry);
    site keys = site_at(&target, ODOH_KEYS_PATH);
    site verified = site_known_as(&keys, &entry->identity);
    site_request request = {.place = &verified, .accept = "*/*", .tunnelled = true};
    kept_reply reply;
    fault problem;

    return blocking_request(&reply, net, request, &problem) ||
           fail(&entry->unusable, "it fails the DDR certificate check for %s: %s",
                entry->identity.host, problem.why.text);
}

static json_t *keys_of(const offer *entry)
{
    json_t *keys = json_array();

    for (size_t i = 0; odoh_dialects[i]; i++) {
        public_key key;

        if (offer_key(entry, odoh_dialects[i], HPKE_PREFER_HYBRID, &key)) {
            json_array_append_new(
                keys, json_pack("{s:s,s:s,s:s,s:b}", "dialect", odoh_dialects[i]->name, "id",
                                public_key_id(&key).text, "suite", public_key_suite_name(&key).text,
                                "trusted", entry->is_signed));
        }
    }
    return keys;
}

static json_t *gateways_of(const offer *entry)
{
    site gateways[OFFER_MAX_GATEWAYS];
    size_t count = *entry->server.host ? offer_gateways(entry, gateways) : 0;
    json_t *urls = json_array();

    for (size_t i = 0; i < count; i++) {
        phrase url = site_url(&gateways[i]);

        if (i == 0 || strcmp(url.text, site_url(&gateways[i - 1]).text) != 0) {
            json_array_append_new(urls, json_string(url.text));
        }
    }
    return urls;
}

/* No parameter says that a server speaks ODoH, but a key for it does. */
static json_t *protocols_of(const offer *entry, const json_t *keys, const json_t *gateways)
{
    const struct {
        const char *name;
        bool offered;
    } protocols[] = {
        {"ODoH", offer_has_target(entry) && json_array_size(keys) > 0},
        {"OHTTP", json_array_size(gateways) > 0},
        {"DoH", offer_has_target(entry) && offer_has(entry, SVCB_DOHPATH)},
    };
    json_t *names = json_array();

    for (size_t i = 0; i < ODOH_COUNT(protocols) && !*entry->unusable.text; i++) {
        if (protocols[i].offered) {
            json_array_append_new(names, json_string(protocols[i].name));
        }
    }
    return names;
}

/* All but the keys, which are listed by their ids. */
static json_t *params_of(const offer *entry)
{
    wire_reader params = wire_reader_of(wire_written(&entry->params));
    wire_writer text = memory_writer(16 * entry->params.length + 32);
    size_t start = 0;

    for (svcb_param param; svcb_next_param(&params, &param); start = params.offset) {
        if (param.key != SVCB_ODOHCONFIG && param.key != entry->numbers.odohkey) {
            svcb_write_params_text(&text, wire_read_since(&params, start), entry->numbers,
                                   SVCB_NAMED);
        }
    }
    odoh_bytes written = wire_written_since(&text, 1);
    json_t *string = json_stringn(written.data ? (const char *)written.data : "", written.length);

    memory_writer_free(&text);
    return string;
}

static void set_text(json_t *object, const char *name, const char *text)
{
    json_object_set_new(object, name, *text ? json_string(text) : json_null());
}

static json_t *describe(offer *entry, network *net)
{
    bool verified =
        entry->origin == FROM_DDR && !*entry->unusable.text && verify_designation(entry, net);
    site target = offer_target(entry);
    json_t *keys = keys_of(entry);
    json_t *gateways = gateways_of(entry);
    bool resolves =
        offer_has_target(entry) && (json_array_size(keys) > 0 || offer_has(entry, SVCB_DOHPATH));
    json_t *report = memory_checked(json_pack(
        "{s:s,s:s,s:i,s:I,s:o,s:o,s:o,s:o,s:s}", "source", origin_names[entry->origin], "name",
        entry->owner.text, "priority", entry->priority, "ttl", (json_int_t)entry->ttl, "params",
        params_of(entry), "protocols", protocols_of(entry, keys, gateways), "gateways", gateways,
        "keys", keys, "dnssec", entry->is_signed ? "secure" : "unsigned"));

    set_text(report, "target", resolves && *entry->server.host ? site_url(&target).text : "");
    set_text(report, "addresses", phrase_of_bytes(wire_written(&entry->addresses)).text);
    set_text(report, "unsigned_because",
             entry->is_signed ? "" : discovery_unsigned_reason(net, entry).text);
    set_text(report, "verified_for", verified ? entry->identity.host : "");
    set_text(report, "unusable", entry->unusable.text);
    return report;
}

static void print_row(const char *label, const char *text)
{
    if (*text) {
        printf("  %-11s%s\n", label, text);
    }
}

static void print_rows(const char *label, const json_t *texts)
{
    for (size_t i = 0; i < json_array_size(texts); i++) {
        print_row(label, json_string_value(json_array_get(texts, i)));
    }
}

static void print_offer(const json_t *entry)
{
    const json_t *keys = json_object_get(entry, "keys");
    const char *reason = report_member(entry, "unsigned_because");
    const char *verified = report_member(entry, "verified_for");

    printf("%s %s, priority %lld\n", report_member(entry, "source"), report_member(entry, "name"),
           (long long)json_integer_value(json_object_get(entry, "priority")));
    print_row("unusable", report_member(entry, "unusable"));
    print_rows("protocol", json_object_get(entry, "protocols"));
    print_row("target", report_member(entry, "target"));
    print_row("addresses", report_member(entry, "addresses"));
    print_rows("gateway", json_object_get(entry, "gateways"));
    for (size_t i = 0; i < json_array_size(keys); i++) {
        const json_t *key = json_array_get(keys, i);

        print_row("key", phrase_of("%s %.16s (%s)%s", report_member(key, "dialect"),
                                   report_member(key, "id"), report_member(key, "suite"),
                                   *reason ? ", refused: unsigned" : "")
                             .text);
    }
    print_row("params", report_member(entry, "params"));
    print_row("DNSSEC", *reason ? phrase_of("unsigned: %s", reason).text : "secure");
    print_row("DDR",
              *verified ? phrase_of("verified: its certificate covers %s", verified).text : "");
}

static void print_report(const json_t *aliases, const json_t *offers)
{
    for (size_t i = 0; i < json_array_size(aliases); i++) {
        const json_t *alias = json_array_get(aliases, i);

        printf("%s is an alias for %s\n", report_member(alias, "from"), report_member(alias, "to"));
    }
    for (size_t i = 0; i < json_array_size(offers); i++) {
        fputs(i + json_array_size(aliases) > 0 ? "\n" : "", stdout);
        print_offer(json_array_get(offers, i));
    }
}

static int report(offer_list *found, network *net, bool as_json)
{
    json_t *offers = memory_checked(json_array());
    fault none = {.hop = found->offers[0].origin == FROM_DNR ? "dnr" : "dns",
                  .why = {"nothing that is offered can be used"}};
    bool usable = false;

    for (size_t i = 0; i < found->count; i++) {
        json_array_append_new(offers, describe(&found->offers[i], net));
        usable |= !*found->offers[i].unusable.text;
    }
    if (as_json) {
        report_json(json_pack("{s:O,s:O}", "aliases", found->aliases, "offers", offers));
    } else {
        print_report(found->aliases, offers);
    }
    json_decref(offers);
    return usable ? EXIT_SUCCESS : report_fault(&none, false);
}

static int run(const arguments *call)
{
    bool as_json = option_given(call, OPTION_JSON);
    const char *carrier = option_text(call, OPTION_DNR);
    network_settings settings = options_network_settings(call, NULL);
    offer_list found = {0};
    fault problem;

    if (!discovery_check_service(call->operands[0], carrier, &problem.why)) {
        wrong_call("%s", problem.why.text);
    }
    network *net = options_open_network(&settings, &problem);
    int status = net && blocking_discover_service(&found, net, call->operands[0], carrier, &problem)
                     ? report(&found, net, as_json)
                     : report_fault(&problem, as_json);

    offer_list_free(&found);
    blocking_close(net);
    return status;
}

const command discover_command = {
    .name = "discover",
    .usage = "  odohctl discover NAME | resolver.arpa | DNR_OPTION_IN_HEX\n",
    .summary = "Reports the protocols, gateways and keys that a service offers, and their DNSSEC "
               "status.",
    .operand = "a name, or a DNR option in hexadecimal",
    .max_operands = 1,
    .options = OPTION(DNR) | NETWORK_OPTIONS,
    .run = run,
};
