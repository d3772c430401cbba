/* odohctl check: examines a deployment from outside. */
#include "base/memory.h"
#include "check_dns_key.h"
#include "check_host.h"
#include "check_keys.h"
#include "check_queries.h"
#include "check_streams.h"
#include "client_options.h"

/* A protocol's route, which may end at its forwarder. */
typedef struct {
    route way;
    bool has_server;
} subject;

/* Its variables are filled so that they name no server. */
static route lone_forwarder(const arguments *call, bool is_odoh)
{
    site pattern = options_forwarder(call, is_odoh ? OPTION_PROXY : OPTION_RELAY);
    route way = {.dialect = is_odoh ? &odoh_rfc9230 : NULL, .server = pattern};
    failure why;

    way.server.role = is_odoh ? "target" : "gateway";
    if (!(is_odoh ? route_expand_proxy(&way.forwarder, &pattern, "", "", &why)
                  : route_expand_relay(&way.forwarder, &pattern, "!", &why))) {
        wrong_call("--%s", why.text);
    }
    return way;
}

static size_t subjects_of(subject subjects[2], const arguments *call)
{
    static const option_id options[2][2] = {{OPTION_TARGET, OPTION_PROXY},
                                            {OPTION_GATEWAY, OPTION_RELAY}};
    size_t count = 0;

    option_needs(call, OPTION_DIALECT, OPTION(TARGET));
    option_needs(call, OPTION_KEY_URL, OPTION(TARGET) | OPTION(GATEWAY));
    for (size_t i = 0; i < ODOH_COUNT(options); i++) {
        if (option_given(call, options[i][0])) {
            subjects[count++] = (subject){options_route(call, i == 0), true};
        } else if (option_given(call, options[i][1])) {
            subjects[count++] = (subject){lone_forwarder(call, i == 0), false};
        }
    }
    if (count == 0) {
        wrong_call("check needs --target, --gateway, --proxy or --relay");
    }
    if (option_given(call, OPTION_TARGET) && option_given(call, OPTION_GATEWAY) &&
        option_given(call, OPTION_KEY_URL)) {
        wrong_call("--key-url names one key, so give either --target or --gateway");
    }
    return count;
}

/* What lies behind a fault is left out, so that the advice is for the cause, not its effects. */
static void examine(examination *exam, subject *next)
{
    exam->way = &next->way;
    if (!next->has_server) {
        check_lone_forwarder(exam);
        return;
    }
    if (!check_keys(exam)) {
        return;
    }
    if (next->way.forwarder.role && !check_mirror(exam)) {
        next->way = route_direct(&next->way);
    }
    if (next->way.dialect) {
        check_dns_key(exam);
    }
    if (check_queries(exam) && !next->way.dialect) {
        check_streams(exam);
    }
}

static int run(const arguments *call)
{
    subject subjects[2];
    size_t count = subjects_of(subjects, call);
    const char *name = option_text(call, OPTION_NAME);
    network_settings settings = options_network_settings(call, NULL);
    fault problem;
    /* Every resolver can deny a name under .invalid, even with no way out to the internet. */
    question asked = question_of(name ? name : "check.invalid", "A", false, NULL);
    examination exam = {.net = options_open_network(&settings, &problem),
                        .asked = &asked,
                        .name = name ? name : "check.invalid",
                        .as_json = option_given(call, OPTION_JSON)};

    if (!exam.net) {
        return report_fault(&problem, exam.as_json);
    }
    exam.lines = memory_checked(json_array());
    for (size_t i = 0; i < count; i++) {
        examine(&exam, &subjects[i]);
    }
    if (exam.as_json) {
        report_json(json_pack("{s:b,s:O}", "passed", !exam.failed, "checks", exam.lines));
    }
    json_decref(exam.lines);
    blocking_close(exam.net);
    return exam.failed ? EXIT_FAILURE : EXIT_SUCCESS;
}

const command check_command = {
    .name = "check",
    .usage = "  odohctl check [--target URL] [--proxy URL] [--gateway URL] [--relay URL]\n",
    .summary = "Examines a deployment. Each line is pass, warn or fail, and any fail exits 1.\n"
               "It talks to the servers directly too, so they see this machine's address.",
    .options = OPTION(TARGET) | OPTION(PROXY) | OPTION(GATEWAY) | OPTION(RELAY) | OPTION(DIALECT) |
               OPTION(KEY_URL) | OPTION(POST_QUANTUM) | OPTION(NAME) | NETWORK_OPTIONS,
    .run = run,
};
