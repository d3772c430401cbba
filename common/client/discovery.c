#include "client/discovery.h"

#include "base/memory.h"
#include "client/dnr_offers.h"
#include "client/record_lookup.h"

enum {
    TYPE_SVCB = 64,
    TYPE_HTTPS = 65,
};

/* The state of following a service's names, one after the other, through their aliases. */
typedef struct {
    offer_list *found;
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
        follow(state, offer_name_text(alias));
        return true;
    }
    for (size_t i = 0;
         result->havedata && result->data[i] && parse_record(&record, state, result, i); i++) {
        phrase host = record.target.length == 1 ? state->unnamed : offer_name_text(record.target);

        state->model.priority = record.priority;
        offer_list_add(state->found, state->model, host.text, record.params);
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
    offer_list_keep_port(state->found, state->wanted_port);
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
    offer_list_begin(state->found);
    fault_begin(&state->problem, "dns", CAUSE_OTHER);
    begin_name(state, is_ddr ? FROM_DDR : FROM_SVCB);
    if (!is_ddr || lookup_resolver(&state->model.identity, state->net, &state->problem.why)) {
        ask(state);
    } else {
        end_search(state, false);
    }
}

void discovery_of_host(offer_list *found, network *net, url_authority service, step_callback *done,
                       void *context)
{
    start_search(
        (search){.found = found, .net = net, .service = service, .done = done, .context = context});
}

/* Leaves `option` empty if the text is a name. */
static bool parse_service(url_authority *service, wire_writer *option, const char *text,
                          const char *carrier, failure *why)
{
    if (dnr_offers_decode(option, text)) {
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

void discovery_of_service(offer_list *found, network *net, const char *text, const char *carrier,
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
    offer_list_begin(found);
    valid = valid && dnr_offers_read(found, net, dnr_offers_carrier(carrier), wire_written(&option),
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
