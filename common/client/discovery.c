#include "client/discovery.h"

#include "base/memory.h"
#include "client/record_lookup.h"
#include "codec/text.h"

#include <arpa/inet.h>

enum {
    TYPE_SVCB = 64,
    TYPE_HTTPS = 65,
};

/* The state of following a service's names, one after the other, through their aliases. */
typedef struct {
    discovery *found;
    network *net;
    url_authority service; /* with the port that its names have, or 0 */
    uint16_t wanted_port;  /* if not 0, offers for other ports are dropped */
    bool needs_offer;
    offer model;    /* what the records of this name have in common */
    phrase unnamed; /* the host that a target of "." stands for */
    int aliases;
    bool finished; /* with this name */
    fault problem;
    step_callback *done;
    void *context;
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

    return svcb_parse(record, data, state->model.numbers) == ODOH_OK;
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

/* RFC 9461, section 3, and RFC 9460, section 9.1. */
static phrase owner_name(url_authority service, offer_origin origin)
{
    const char *scheme = origin == FROM_HTTPS ? "https" : "dns";

    if (service.port) {
        return phrase_of("_%u._%s.%s.", service.port, scheme, service.host);
    }
    return phrase_of("%s%s.", origin == FROM_HTTPS ? "" : "_dns.", service.host);
}

static void begin_name(search *state, offer_origin origin)
{
    state->model = (offer){
        .origin = origin,
        .owner = owner_name(state->service, origin),
        .numbers = state->net->settings.numbers,
        .server.port = state->service.port ? state->service.port : URL_HTTPS_PORT,
        .identity = state->service,
        .is_signed = origin != FROM_DDR,
    };
    state->unnamed = phrase_of("%s", state->service.host);
    state->aliases = 0;
}

static void keep_port(discovery *found, uint16_t port)
{
    size_t kept = 0;

    for (size_t i = 0; i < found->count; i++) {
        if (found->offers[i].server.port == port) {
            found->offers[kept++] = found->offers[i];
        } else {
            offer_free(&found->offers[i]);
        }
    }
    found->count = kept;
}

/* SVCB, then HTTPS. If neither leads to the wanted port, then the two names for that port. */
static bool begin_next_name(search *state)
{
    if (state->model.origin == FROM_SVCB) {
        begin_name(state, FROM_HTTPS);
        return true;
    }
    if (state->wanted_port == 0 || state->service.port != 0) {
        return false;
    }
    keep_port(state->found, state->wanted_port);
    if (state->found->count > 0 || state->wanted_port == URL_HTTPS_PORT ||
        state->model.origin == FROM_DDR) {
        return false;
    }
    json_array_clear(state->found->aliases);
    state->service.port = state->wanted_port;
    begin_name(state, FROM_SVCB);
    return true;
}

static void end_search(search *state, bool complete)
{
    complete =
        complete && (state->found->count > 0 || !state->needs_offer ||
                     fail(&state->problem.why, "%s has no SVCB or HTTPS record for a service",
                          state->service.host));
    state->done(state->context, complete ? NULL : &state->problem);
    free(state);
}

static records_callback on_records;

static void ask(search *state)
{
    lookup_records(state->net, state->model.owner.text,
                   state->model.origin == FROM_HTTPS ? TYPE_HTTPS : TYPE_SVCB, on_records, state);
}

/* A failed lookup is not taken for an empty one: that would let anyone hide a signed key. */
static void on_records(void *context, const struct ub_result *answer, const failure *why_not)
{
    search *state = context;
    failure *why = &state->problem.why;
    bool sound = !answer         ? fail(why, "%s", why_not->text)
                 : answer->bogus ? refuse_bogus(state, answer, why)
                                 : take_records(state, answer, why);

    if (sound && !state->finished && ++state->aliases > DISCOVERY_MAX_ALIASES) {
        sound = fail(why, "%s leads through more than %d aliases, or in a circle",
                     owner_name(state->service, state->model.origin).text, DISCOVERY_MAX_ALIASES);
    }
    if (sound && (!state->finished || begin_next_name(state))) {
        ask(state);
    } else {
        end_search(state, sound);
    }
}

static void start_search(search model)
{
    search *state = memory_new(1, sizeof *state);
    bool is_ddr = strcmp(model.service.host, DDR_NAME) == 0;

    *state = model;
    state->wanted_port = model.service.port;
    state->service.port = 0;
    begin(state->found);
    fault_begin(&state->problem, "dns", CAUSE_OTHER);
    begin_name(state, is_ddr ? FROM_DDR : FROM_SVCB);
    if (!is_ddr || lookup_resolver(&state->model.identity, state->net, &state->problem.why)) {
        ask(state);
    } else {
        end_search(state, false);
    }
}

void discovery_of_host(discovery *found, network *net, url_authority service, step_callback *done,
                       void *context)
{
    start_search(
        (search){.found = found, .net = net, .service = service, .done = done, .context = context});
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
                   .numbers = net->settings.numbers};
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

dnr_carrier discovery_carrier(const char *name)
{
    dnr_carrier carrier = 0;

    while (carrier < DNR_CARRIERS &&
           !odoh_equal(odoh_text(name), odoh_text(dnr_carrier_names[carrier]))) {
        carrier++;
    }
    return carrier;
}

static bool read_option(discovery *found, const network *net, dnr_carrier named, odoh_bytes option,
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

/* Leaves `option` empty if the text is a name. */
static bool parse_service(url_authority *service, wire_writer *option, const char *text,
                          const char *carrier, failure *why)
{
    if (decode_option(option, text)) {
        return true;
    }
    if (carrier || (option->length >= DISCOVERY_MIN_OPTION && !strchr(text, '.'))) {
        return fail(why, "a DNR option is %d to %d bytes, each as two hexadecimal digits",
                    DISCOVERY_MIN_OPTION, DISCOVERY_MAX_OPTION);
    }
    option->length = 0;
    return site_parse_service(service, text, why);
}

bool discovery_check_service(const char *text, const char *carrier, failure *why)
{
    uint8_t buffer[DISCOVERY_MAX_OPTION];
    wire_writer option = wire_writer_of(buffer, sizeof buffer);
    url_authority service;

    return parse_service(&service, &option, text, carrier, why);
}

void discovery_of_service(discovery *found, network *net, const char *text, const char *carrier,
                          step_callback *done, void *context)
{
    uint8_t buffer[DISCOVERY_MAX_OPTION];
    wire_writer option = wire_writer_of(buffer, sizeof buffer);
    search model = {
        .found = found, .net = net, .needs_offer = true, .done = done, .context = context};
    fault problem = {.hop = "dnr"};
    bool valid = parse_service(&model.service, &option, text, carrier, &problem.why);

    if (valid && option.length == 0) {
        start_search(model);
        return;
    }
    begin(found);
    valid = valid && read_option(found, net, discovery_carrier(carrier), wire_written(&option),
                                 &problem.why);
    done(context, valid ? NULL : &problem);
}

phrase discovery_unsigned_reason(const network *net, const offer *entry)
{
    if (entry->origin == FROM_DDR || entry->origin == FROM_DNR) {
        return phrase_of("DNSSEC cannot cover DDR or DNR");
    }
    if (json_array_size(net->trust_anchors) > 0) {
        return phrase_of("no DNSSEC chain leads to it from the trust anchor");
    }
    return phrase_of("there is no DNSSEC trust anchor: install dns-root-data or give %s",
                     network_name(net, "--trust-anchor", "stub.trust_anchor"));
}
