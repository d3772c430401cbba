#include "discovery.h"

#include "base/memory.h"
#include "codec/dnr.h"
#include "codec/text.h"
#include "record_lookup.h"

#include <arpa/inet.h>
#include <ldns/ldns.h>

/* The state of following one name through its aliases. */
typedef struct {
    discovery *found;
    const network *net;
    offer model;    /* what the records have in common */
    phrase unnamed; /* the host that a target of "." stands for */
    bool finished;
} search;

static void begin(discovery *found)
{
    *found = (discovery){.offers = memory_new(DISCOVERY_MAX_OFFERS, sizeof(offer)),
                         .aliases = memory_checked(json_array())};
}

static void offer_free(offer *entry)
{
    memory_writer_free(&entry->params);
    memory_writer_free(&entry->addresses);
}

void discovery_free(discovery *found)
{
    for (size_t i = 0; i < found->count; i++) {
        offer_free(&found->offers[i]);
    }
    free(found->offers);
    json_decref(found->aliases);
    *found = (discovery){0};
}

static phrase name_text(odoh_bytes name)
{
    uint8_t buffer[4 * SVCB_MAX_NAME];
    wire_writer text = wire_writer_of(buffer, sizeof buffer);

    svcb_write_name_text(&text, name);
    return phrase_of_bytes(wire_written(&text));
}

/* Keeps the order of origin, then priority. When the list is full the last one goes. */
static void add_offer(discovery *found, offer entry, const char *host, odoh_bytes params)
{
    size_t place = found->count;

    if (!url_parse_authority(&entry.server, odoh_text(host), entry.server.port) ||
        entry.server.is_address || strcmp(entry.server.host, DDR_NAME) == 0) {
        entry.server = (url_authority){0};
        failure_set(&entry.unusable, "its target '%s' cannot be a server's name", host);
    }
    memory_writer_append(&entry.params, params);
    offer_judge(&entry);
    while (place > 0 && found->offers[place - 1].origin == entry.origin &&
           found->offers[place - 1].priority > entry.priority) {
        place--;
    }
    if (found->count == DISCOVERY_MAX_OFFERS) {
        offer_free(place < found->count ? &found->offers[--found->count] : &entry);
    }
    if (found->count < DISCOVERY_MAX_OFFERS) {
        memmove(&found->offers[place + 1], &found->offers[place],
                (found->count++ - place) * sizeof entry);
        found->offers[place] = entry;
    }
}

static void follow(search *state, phrase name)
{
    json_array_append_new(state->found->aliases,
                          json_pack("{s:s,s:s}", "from", state->model.owner.text, "to", name.text));
    state->model.owner = state->unnamed = name;
}

static bool parse_record(svcb_record *record, const search *state, const struct ub_result *result,
                         size_t index)
{
    odoh_bytes data = odoh_bytes_of(result->data[index], (size_t)result->len[index]);

    return svcb_parse(record, data, state->net->numbers) == ODOH_OK;
}

/* RFC 9460, section 2.4: one malformed record spoils the set, and an alias overrides the rest. */
static bool take_records(search *state, const struct ub_result *result, failure *why)
{
    svcb_record record;
    odoh_bytes alias = ODOH_NO_BYTES;

    state->model.is_signed &= result->secure != 0;
    state->model.ttl = (uint32_t)result->ttl;
    if (result->havedata && result->canonname) {
        follow(state, phrase_of("%s", result->canonname));
    }
    for (size_t i = 0; result->havedata && result->data[i]; i++) {
        if (!parse_record(&record, state, result, i)) {
            return fail(why, "a record at %s is malformed", state->model.owner.text);
        }
        alias = record.priority == 0 ? record.target : alias;
    }
    state->finished = alias.length <= 1; /* an alias to the root says that there is no service */
    if (alias.length > 0) {
        follow(state, name_text(alias));
        return true;
    }
    if (state->model.is_signed) {
        state->model.identity = (url_authority){0};
    }
    for (size_t i = 0;
         result->havedata && result->data[i] && parse_record(&record, state, result, i); i++) {
        phrase host = record.target.length == 1 ? state->unnamed : name_text(record.target);

        state->model.priority = record.priority;
        add_offer(state->found, state->model, host.text, record.params);
    }
    return true;
}

/* If not even the root's key validates, the fault is the resolver's and says nothing of the zone.
 */
static bool refuse_bogus(const search *state, const struct ub_result *result, failure *why)
{
    const char *detail = result->why_bogus ? result->why_bogus : "no reason is given";

    state->found->bogus = !strstr(detail, "for trust anchor . ");
    return fail(why, "the records at %s are bogus, and are refused%s: %s", state->model.owner.text,
                state->found->bogus ? "" : " (this resolver may not pass DNSSEC on)", detail);
}

static bool search_at(discovery *found, const network *net, offer model, const char *host,
                      failure *why)
{
    search state = {.found = found, .net = net, .model = model, .unnamed = phrase_of("%s", host)};
    int type = model.origin == FROM_HTTPS ? LDNS_RR_TYPE_HTTPS : LDNS_RR_TYPE_SVCB;
    bool going = true;

    for (int aliases = 0; going && !state.finished; aliases++) {
        struct ub_result *result;

        if (aliases > DISCOVERY_MAX_ALIASES) {
            return fail(why, "%s leads through more than %d aliases, or in a circle",
                        model.owner.text, DISCOVERY_MAX_ALIASES);
        }
        if (!lookup_records(&result, net, state.model.owner.text, type, why)) {
            return false;
        }
        going =
            result->bogus ? refuse_bogus(&state, result, why) : take_records(&state, result, why);
        ub_resolve_free(result);
    }
    return going;
}

/* RFC 9461, section 3, and RFC 9460, section 9.1. */
static phrase owner_name(url_authority service, offer_origin origin)
{
    const char *scheme = origin == FROM_HTTPS ? "https" : "dns";

    if (service.port) {
        return phrase_of("_%u._%s.%s.", service.port, scheme, service.host);
    }
    return phrase_of("%s%s.", origin == FROM_HTTPS ? "" : "_dns.", service.host);
}

bool discovery_by_name(discovery *found, const network *net, url_authority service, fault *problem)
{
    offer model = {.numbers = net->numbers,
                   .server.port = service.port ? service.port : URL_HTTPS_PORT,
                   .identity = service,
                   .is_signed = true};
    bool complete = true;

    begin(found);
    fault_begin(problem, "dns");
    if (strcmp(service.host, DDR_NAME) == 0) {
        model.origin = FROM_DDR;
        model.owner = phrase_of("_dns." DDR_NAME ".");
        model.is_signed = false;
        return lookup_resolver(&model.identity, net, &problem->why) &&
               search_at(found, net, model, service.host, &problem->why);
    }
    /* A failed lookup is not taken for an empty one: that would let anyone hide a signed key. */
    for (model.origin = FROM_SVCB; complete && model.origin <= FROM_HTTPS; model.origin++) {
        model.owner = owner_name(service, model.origin);
        complete = search_at(found, net, model, service.host, &problem->why);
    }
    return complete;
}

bool discovery_of_target(discovery *found, const network *net, const site *target, fault *problem)
{
    url_authority service = target->authority;
    size_t kept = 0;

    service.port = 0;
    if (!discovery_by_name(found, net, service, problem)) {
        return false;
    }
    for (size_t i = 0; i < found->count; i++) {
        if (found->offers[i].server.port == target->authority.port) {
            found->offers[kept++] = found->offers[i];
        } else {
            offer_free(&found->offers[i]);
        }
    }
    found->count = kept;
    if (kept > 0 || target->authority.port == URL_HTTPS_PORT) {
        return true;
    }
    discovery_free(found);
    return discovery_by_name(found, net, target->authority, problem);
}

/* RFC 9463 has a client discard loopback and multicast addresses. */
static bool may_use_address(odoh_bytes address)
{
    if (address.length == sizeof in6addr_loopback) {
        return address.data[0] != 0xff &&
               !odoh_equal(address, odoh_bytes_of(&in6addr_loopback, sizeof in6addr_loopback));
    }
    return address.data[0] != 127 && address.data[0] >> 4 != 0xe;
}

static void add_instance(discovery *found, const network *net, dnr_carrier carrier,
                         const dnr_instance *instance)
{
    offer entry = {.origin = FROM_DNR,
                   .owner = phrase_of("%s", dnr_carrier_names[carrier]),
                   .priority = instance->priority,
                   .ttl = instance->lifetime,
                   .server.port = URL_HTTPS_PORT,
                   .numbers = net->numbers};
    phrase host = name_text(instance->name);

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
    add_offer(found, entry, host.text, instance->params);
}

static bool read_option(discovery *found, const network *net, const arguments *call,
                        odoh_bytes option, fault *problem)
{
    uint8_t buffer[DISCOVERY_MAX_OPTION];
    wire_writer data = wire_writer_of(buffer, sizeof buffer);
    dnr_carrier named = option_dnr_carrier(call);
    dnr_carrier carrier = named;
    dnr_option parsed;

    begin(found);
    /* With --dnr the code and length may be left out, as DHCP clients report an option. */
    if (dnr_unwrap(&data, &carrier, option) == ODOH_OK &&
        (named == DNR_CARRIERS || named == carrier)) {
        option = wire_written(&data);
    } else if (named != DNR_CARRIERS) {
        carrier = named;
    } else {
        return blame(problem, "dnr",
                     "the bytes do not start with the code and length of a DNR "
                     "option: if those are left out, say which kind it is with --dnr");
    }
    odoh_status status = dnr_parse(&parsed, carrier, option, net->numbers);

    for (size_t i = 0; status == ODOH_OK && i < parsed.count; i++) {
        add_instance(found, net, carrier, &parsed.instances[i]);
    }
    return status == ODOH_OK || blame(problem, "dnr", "the %s option cannot be read: %s",
                                      dnr_carrier_names[carrier], odoh_status_text(status));
}

/* Bytes may have colons or spaces between them. */
static bool decode_option(wire_writer *option, const char *text)
{
    wire_reader reader = wire_reader_of(text_trim(odoh_text(text)));

    wire_accept(&reader, "0x");
    do {
        wire_require(&reader, text_decode_hex(option, wire_read_until(&reader, ": ")));
    } while (wire_accept(&reader, ":") || wire_accept(&reader, " "));
    return wire_finished(&reader) && option->length >= DISCOVERY_MIN_OPTION;
}

bool discovery_of_argument(discovery *found, const network *net, const arguments *call,
                           const char *text, fault *problem)
{
    uint8_t buffer[DISCOVERY_MAX_OPTION];
    wire_writer option = wire_writer_of(buffer, sizeof buffer);

    if (decode_option(&option, text)) {
        return read_option(found, net, call, wire_written(&option), problem);
    }
    if (option_given(call, OPTION_DNR) ||
        (option.length >= DISCOVERY_MIN_OPTION && !strchr(text, '.'))) {
        wrong_call("a DNR option is %d to %d bytes, each as two hexadecimal digits",
                   DISCOVERY_MIN_OPTION, DISCOVERY_MAX_OPTION);
    }
    url_authority service = site_service_name(text);
    site target = {.authority = service};

    return (service.port ? discovery_of_target(found, net, &target, problem)
                         : discovery_by_name(found, net, service, problem)) &&
           (found->count > 0 ||
            blame(problem, "dns", "%s has no SVCB or HTTPS record for a service", service.host));
}

const char *discovery_unsigned_reason(const network *net, const offer *entry)
{
    if (entry->origin == FROM_DDR || entry->origin == FROM_DNR) {
        return "DNSSEC cannot cover DDR or DNR";
    }
    return json_array_size(net->trust_anchors) > 0
               ? "no DNSSEC chain leads to it from the trust anchor"
               : "there is no DNSSEC trust anchor: install dns-root-data or give --trust-anchor";
}
