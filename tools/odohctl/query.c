/* odohctl query: looks one name up. */
#include "blocking.h"
#include "client_options.h"
#include "dig.h"

#include <stdio.h>
#include <stdlib.h>

static const char *const source_names[] = {
    [KEY_FROM_TLS] = "tls", [KEY_FROM_TUNNEL] = "tunnel", [KEY_FROM_DNSSEC] = "dnssec"};

typedef struct {
    const arguments *call;
    network *net;
    question asked;
    bool is_configured; /* the routes are the stub's */
    bool hybrid_failed;

    /* Of the last try. */
    route way;
    found_key key;
    kept_answer result;
    bool retried;
} inquiry;

static bool names_server(const arguments *call)
{
    return option_given(call, OPTION_TARGET) || option_given(call, OPTION_GATEWAY) ||
           option_given(call, OPTION_DISCOVER);
}

static void check_call(const arguments *call)
{
    static const option_id with_server[] = {OPTION_PROXY, OPTION_DIRECT, OPTION_DIALECT,
                                            OPTION_KEY_URL};

    for (size_t i = 0; i < ODOH_COUNT(with_server); i++) {
        option_needs(call, with_server[i], OPTION(TARGET) | OPTION(GATEWAY) | OPTION(DISCOVER));
    }
    option_excludes(call, OPTION_DISCOVER, OPTION(TARGET) | OPTION(GATEWAY) | OPTION(KEY_URL));
    option_excludes(call, OPTION_PROXY, OPTION(GATEWAY) | OPTION(RELAY));
    option_excludes(call, OPTION_DIRECT, OPTION(PROXY) | OPTION(RELAY) | OPTION(MIRROR));
    option_excludes(call, OPTION_DIALECT, OPTION(GATEWAY) | OPTION(RELAY));
    option_excludes(call, OPTION_SHORT, OPTION(JSON));
    option_needs(call, OPTION_RELAY, OPTION(GATEWAY) | OPTION(DISCOVER));
    option_needs(call, OPTION_DNR, OPTION(DISCOVER));
    if (option_is(call, OPTION_KEY_FROM, "dns") &&
        (option_given(call, OPTION_GATEWAY) || option_given(call, OPTION_RELAY) ||
         option_given(call, OPTION_KEY_URL))) {
        wrong_call("--key-from dns is for ODoH, and leaves no use for --key-url");
    }
    if (names_server(call) && !option_given(call, OPTION_PROXY) &&
        !option_given(call, OPTION_RELAY) && !option_given(call, OPTION_DIRECT)) {
        wrong_call("query needs --proxy or --relay. --direct goes without, and shows the server "
                   "both your address and your query");
    }
}

static bool ask_on(inquiry *self, const dns_keys *signed_keys, fault *problem)
{
    if (self->is_configured && route_has_one_operator(&self->way)) {
        fault_begin(problem, "client", CAUSE_OTHER);
        problem->unreachable = true;
        return fail(&problem->why,
                    "the %s and the server are both at %s, which would see everything",
                    self->way.forwarder.role, self->way.forwarder.authority.host);
    }
    if (!blocking_choose_key(&self->key, self->net, &self->way, signed_keys, problem)) {
        return false;
    }
    /* Whoever records queries to read them later could cause an error for just this purpose. */
    if (self->hybrid_failed && !public_key_is_hybrid(&self->key.key)) {
        return blame(problem, self->way.server.role, CAUSE_BAD_KEY,
                     "a query to a post-quantum key failed, and the key on offer now is not "
                     "post-quantum, so the query was not sent again");
    }
    bool answered = blocking_exchange(&self->result, self->net, &self->way, &self->key.key,
                                      &self->asked, problem);

    self->hybrid_failed |= !answered && public_key_is_hybrid(&self->key.key);
    return answered;
}

static bool ask(inquiry *self, const route_spec *spec, fault *problem)
{
    plan made;

    if (!blocking_plan(&made, self->net, spec, problem)) {
        return false;
    }
    for (size_t i = 0; i < made.count && (i == 0 || problem->unreachable); i++) {
        self->way = made.routes[i];
        if (ask_on(self, &made.keys[i], problem)) {
            return true;
        }
    }
    return false;
}

/* The key may have changed since it was fetched, so a refusal earns one fresh start. */
static bool ask_twice(inquiry *self, const route_spec *spec, fault *problem)
{
    if (ask(self, spec, problem)) {
        return true;
    }
    self->retried = problem->cause == CAUSE_STALE_KEY;
    if (self->retried && ask(self, spec, problem)) {
        return true;
    }
    return problem->cause == CAUSE_STALE_KEY &&
           fail(&problem->why, "%s. That is key %s, fetched anew from %s", problem->why.text,
                public_key_label(&self->key.key).text,
                self->key.source == KEY_FROM_DNSSEC ? "DNS, so the record is out of date"
                                                    : "the server itself");
}

/* Tries the stub's paths in their order. If none works, `problem` is the first real path's. */
static bool ask_configured(inquiry *self, const config_stub *keys, fault *problem)
{
    route_spec spec;
    fault latest;

    for (size_t i = 0; i < keys->routes.count; i++) {
        for (size_t pair = 0; route_spec_at(&spec, &keys->routes.items[i], pair); pair++) {
            if (!plan_check(&spec, keys, &latest.why)) {
                return blame(problem, "client", CAUSE_OTHER, "%s: %s", keys->routes.items[i].place,
                             latest.why.text);
            }
            if (ask_twice(self, &spec, &latest)) {
                return true;
            }
            *problem = strcmp(problem->hop, "client") == 0 ? latest : *problem;
        }
    }
    return false;
}

static json_t *report_of(const inquiry *self)
{
    const kept_answer *result = &self->result;
    const route *way = &self->way;
    json_t *key = json_pack("{s:s,s:s,s:s,s:b,s:b}", "id", public_key_id(&self->key.key).text,
                            "suite", public_key_suite_name(&self->key.key).text, "source",
                            source_names[self->key.source], "mirrored", self->key.mirrored,
                            "post_quantum", public_key_is_hybrid(&self->key.key));

    json_object_update_new(
        result->answer,
        json_pack("{s:s,s:s,s:s?,s:o,s:b,s:f,s:i,s:i,s:i}", "protocol", route_protocol(way).text,
                  "server", site_url(&way->server).text, "via",
                  way->forwarder.role ? site_url(&way->forwarder).text : NULL, "key", key,
                  "retried", self->retried, "time_ms",
                  result->reply.head.connect_ms + result->reply.head.wait_ms, "dns_bytes",
                  (int)result->dns_length, "query_bytes", (int)result->sealed_length,
                  "response_bytes", (int)result->reply.length));
    return result->answer;
}

static int print_outcome(const inquiry *self)
{
    const odoh_dialect *dialect = self->way.dialect;
    json_t *report = report_of(self);
    bool resolved = answer_is_resolved(report);
    fault problem = {.hop = "resolver",
                     .why = phrase_of("the %s was reached, and its answer is %s",
                                      self->way.server.role, report_member(report, "status"))};

    if (dialect && dialect != &odoh_rfc9230 && self->key.source != KEY_FROM_DNSSEC &&
        !odoh_equal(odoh_text(self->net->settings.keys.key_from), odoh_text("tls"))) {
        fprintf(stderr,
                "odohctl: warning: the key came over HTTPS, and the %s dialect allows only DNSSEC. "
                "Give --key-from dns, or --key-from tls to accept this\n",
                dialect->name);
    }
    if (option_given(self->call, OPTION_JSON)) {
        report_json(report);
    } else {
        (option_given(self->call, OPTION_SHORT) ? dig_print_short : dig_print)(report);
        json_decref(report);
    }
    return resolved ? EXIT_SUCCESS : report_fault(&problem, false);
}

static int run_with(inquiry *self, const config_stub *configured)
{
    const arguments *call = self->call;
    network_settings settings = options_network_settings(call, configured);
    route_spec spec = options_spec(call, !option_given(call, OPTION_GATEWAY) &&
                                             !option_given(call, OPTION_RELAY));
    fault problem;

    if (self->is_configured && settings.keys.routes.count == 0) {
        wrong_call("query needs --target, --gateway or --discover, or stub.routes in the config "
                   "file (--config, $ODOH_CONFIG or " CONFIG_DEFAULT_FILE ")");
    }
    if (!self->is_configured && !plan_check(&spec, &settings.keys, &problem.why)) {
        wrong_call("--%s", problem.why.text);
    }
    self->net = options_open_network(&settings, &problem);
    bool answered =
        self->net && (self->is_configured ? ask_configured(self, &settings.keys, &problem)
                                          : ask_twice(self, &spec, &problem));
    int status =
        answered ? print_outcome(self) : report_fault(&problem, option_given(call, OPTION_JSON));

    blocking_close(self->net);
    return status;
}

static int run(const arguments *call)
{
    inquiry self = {
        .call = call, .asked = question_of_call(call), .is_configured = !names_server(call)};
    config_settings config;
    fault problem = {.hop = "client"};

    check_call(call);
    if (!self.is_configured && !option_given(call, OPTION_CONFIG)) {
        return run_with(&self, NULL);
    }
    if (!config_read(&config, option_text(call, OPTION_CONFIG), &problem.why)) {
        return report_fault(&problem, option_given(call, OPTION_JSON));
    }
    int status = run_with(&self, &config.stub);

    config_free(&config);
    return status;
}

const command query_command = {
    .name = "query",
    .usage = "  odohctl query NAME [TYPE] [--config FILE]\n"
             "  odohctl query NAME [TYPE] --target URL --proxy URL_OR_TEMPLATE [--dialect NAME]\n"
             "  odohctl query NAME [TYPE] [--target URL] --gateway URL --relay URL\n"
             "  odohctl query NAME [TYPE] --discover SERVICE --proxy URL | --relay URL\n",
    .summary =
        "Looks NAME up, so that no one server learns both who asked and what. With no server\n"
        "named, it takes stub.routes from the config file. It also takes dig's -t, -x,\n"
        "+short, +dnssec, +subnet=, +timeout= and @TARGET, and the type before the name.",
    .operand = "a name to look up",
    .max_operands = 3,
    .options = OPTION(TARGET) | OPTION(PROXY) | OPTION(GATEWAY) | OPTION(RELAY) | OPTION(DIRECT) |
               OPTION(DISCOVER) | OPTION(CONFIG) | OPTION(DNR) | OPTION(DIALECT) |
               OPTION(KEY_FROM) | OPTION(KEY_URL) | OPTION(MIRROR) | OPTION(POST_QUANTUM) |
               OPTION(TYPE) | OPTION(REVERSE) | OPTION(DNSSEC_OK) | OPTION(SUBNET) | OPTION(SHORT) |
               NETWORK_OPTIONS,
    .has_dig_habits = true,
    .run = run,
};
