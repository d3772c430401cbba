/* odohctl query: looks one name up. */
#include "dig.h"
#include "exchange.h"
#include "plan.h"

#include <stdlib.h>

typedef struct {
    route way;
    trusted_key key;
    exchange result;
    bool retried;
} outcome;

static void check_call(const arguments *call)
{
    if (!option_given(call, OPTION_TARGET) && !option_given(call, OPTION_GATEWAY) &&
        !option_given(call, OPTION_DISCOVER)) {
        wrong_call("query needs --target, --gateway or --discover");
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
    if (!option_given(call, OPTION_PROXY) && !option_given(call, OPTION_RELAY) &&
        !option_given(call, OPTION_DIRECT)) {
        wrong_call("query needs --proxy or --relay. --direct goes without, and shows the server "
                   "both your address and your query");
    }
}

static mirror_policy policy_of(const arguments *call)
{
    if (option_is(call, OPTION_MIRROR, "off")) {
        return MIRROR_OFF;
    }
    return option_is(call, OPTION_MIRROR, "require") ? MIRROR_REQUIRE : MIRROR_AUTO;
}

static bool ask(outcome *ended, const network *net, const arguments *call, const question *asked,
                fault *problem)
{
    plan made;

    if (!plan_make(&made, net, call, problem)) {
        return false;
    }
    for (size_t i = 0; i < made.count && (i == 0 || problem->unreachable); i++) {
        ended->way = made.routes[i];
        if (trust_choose_key(&ended->key, net, &ended->way, &made.keys[i], policy_of(call),
                             problem) &&
            exchange_run(&ended->result, net, &ended->way, &ended->key.key, asked, problem)) {
            return true;
        }
    }
    return false;
}

/* The key may have changed since it was fetched, so a refusal earns one fresh start. */
static bool ask_twice(outcome *ended, const network *net, const arguments *call,
                      const question *asked, fault *problem)
{
    if (ask(ended, net, call, asked, problem)) {
        return true;
    }
    ended->retried = problem->stale_key;
    if (ended->retried && ask(ended, net, call, asked, problem)) {
        return true;
    }
    return problem->stale_key && fail(&problem->why, "%s. That is key %s, fetched anew from %s",
                                      problem->why.text, public_key_label(&ended->key.key).text,
                                      odoh_equal(odoh_text(ended->key.source), odoh_text("dnssec"))
                                          ? "DNS, so the record is out of date"
                                          : "the server itself");
}

static json_t *report_of(const outcome *ended)
{
    const exchange *result = &ended->result;
    const route *way = &ended->way;
    json_t *key = json_pack("{s:s,s:s,s:s,s:b}", "id", public_key_id(&ended->key.key).text, "suite",
                            public_key_suite_name(&ended->key.key).text, "source",
                            ended->key.source, "mirrored", ended->key.mirrored);

    json_object_update_new(
        result->answer,
        json_pack("{s:s,s:s,s:s?,s:o,s:b,s:f,s:i,s:i,s:i}", "protocol", route_protocol(way).text,
                  "server", site_url(&way->server).text, "via",
                  way->forwarder.role ? site_url(&way->forwarder).text : NULL, "key", key,
                  "retried", ended->retried, "time_ms",
                  result->reply.connect_ms + result->reply.wait_ms, "dns_bytes",
                  (int)result->dns_length, "query_bytes", (int)result->sealed_length,
                  "response_bytes", (int)result->reply.length));
    return result->answer;
}

static int print_outcome(const outcome *ended, const arguments *call)
{
    json_t *report = report_of(ended);
    bool resolved = question_was_resolved(report);
    fault problem = {.hop = "resolver",
                     .why = phrase_of("the %s was reached, and its answer is %s",
                                      ended->way.server.role, report_member(report, "status"))};

    if (option_given(call, OPTION_JSON)) {
        report_json(report);
    } else {
        (option_given(call, OPTION_SHORT) ? dig_print_short : dig_print)(report);
        json_decref(report);
    }
    return resolved ? EXIT_SUCCESS : report_fault(&problem, false);
}

static question question_of_call(const arguments *call)
{
    const char *name = call->operands[0];
    const char *type = call->operands[1];
    bool wants_signatures = option_given(call, OPTION_DNSSEC_OK);

    if (option_given(call, OPTION_REVERSE)) {
        return question_of(question_reverse_name(name).text, type ? type : "PTR", wants_signatures);
    }
    return question_of(name, type, wants_signatures);
}

static int run(const arguments *call)
{
    question asked = question_of_call(call);
    network net;
    outcome ended = {0};
    fault problem;

    check_call(call);
    int status =
        network_open(&net, call, &problem) && ask_twice(&ended, &net, call, &asked, &problem)
            ? print_outcome(&ended, call)
            : report_fault(&problem, option_given(call, OPTION_JSON));

    network_close(&net);
    return status;
}

const command query_command = {
    .name = "query",
    .usage = "  odohctl query NAME [TYPE] --target URL --proxy URL_OR_TEMPLATE [--dialect NAME]\n"
             "  odohctl query NAME [TYPE] [--target URL] --gateway URL --relay URL\n"
             "  odohctl query NAME [TYPE] --discover SERVICE --proxy URL | --relay URL\n",
    .summary = "Looks NAME up, so that no one server learns both who asked and what.",
    .operand = "a name to look up",
    .max_operands = 2,
    .options = OPTION(TARGET) | OPTION(PROXY) | OPTION(GATEWAY) | OPTION(RELAY) | OPTION(DIRECT) |
               OPTION(DISCOVER) | OPTION(DNR) | OPTION(DIALECT) | OPTION(KEY_FROM) |
               OPTION(KEY_URL) | OPTION(MIRROR) | OPTION(REVERSE) | OPTION(DNSSEC_OK) |
               OPTION(SHORT) | NETWORK_OPTIONS,
    .run = run,
};
