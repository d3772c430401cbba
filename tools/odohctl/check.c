/* odohctl check: examines a deployment from outside. */
#include "check.h"

#include "base/memory.h"

#include <stdio.h>

static const char *const verdict_names[] = {[PASS] = "pass", [WARN] = "warn", [FAIL] = "fail"};

/* By hop, and then by something that the reason says. The first row that fits is taken. */
static const struct {
    const char *hop;
    const char *symptom;
    const char *fix;
} advice[] = {
    {" to ", "certificate", "give the server a certificate that the forwarder's ca_file covers"},
    {" to ", "", "let the forwarder's machine look up the server's name, and reach its port"},
    {"proxy", "does not forward", "add the target's host and port to proxy.allow_targets"},
    {"relay", "does not forward", "add the gateway to relay.gateways or relay.allow_gateways"},
    {"key tunnel", "", "start the tunnel, or correct --key-tunnel"},
    {"key mirror", "", "have the server give its key to the forwarder, as to anyone else"},
    {"", "certificate", "serve a whole, current chain for this name; for a private CA give --ca"},
    {"", "cannot connect", "start the web server, and open its port in the firewall"},
    {"", "timed out", "see that the server is running and is not behind a firewall"},
    {"", "no such dialect", "add it to target.dialects, for the target and the key server"},
    {"", "no key at", "route that path to the key server; for a key kept elsewhere give --key-url"},
    {"", "no usable", "publish a key with X25519, HKDF-SHA256 and AES-128-GCM"},
    {"", "not know the key", "give the key server and every node the same key file and clock"},
    {"", "inner response", "set gateway.dns, or correct the path in --target"},
    {"", "HTTP 404", "correct the URL's path, or route that path to the handler"},
    {"", "", "see that the URL is routed to a running handler, and read that server's error log"},
};

void check_line(examination *exam, verdict found, const char *subject, phrase detail,
                const char *fix)
{
    phrase protocol = route_protocol(exam->way);

    exam->failed |= found == FAIL;
    fix = found == PASS ? NULL : fix;
    json_array_append_new(exam->lines,
                          json_pack("{s:s,s:s,s:s,s:s,s:s?}", "protocol", protocol.text, "check",
                                    subject, "result", verdict_names[found], "detail", detail.text,
                                    "fix", fix));
    if (!exam->as_json) {
        printf("%s  %-5s %-20s %s%s%s\n", verdict_names[found], protocol.text, subject, detail.text,
               fix ? ". Fix: " : "", fix ? fix : "");
        fflush(stdout);
    }
}

void check_fault(examination *exam, const char *subject, const fault *problem)
{
    size_t row = 0;

    while (!strstr(problem->hop, advice[row].hop) ||
           !strstr(problem->why.text, advice[row].symptom)) {
        row++;
    }
    check_line(exam, FAIL, subject, phrase_of("%s: %s", problem->hop, problem->why.text),
               advice[row].fix);
}

static size_t routes_of(route routes[2], const arguments *call)
{
    bool ohttp = option_given(call, OPTION_GATEWAY);
    size_t count = 0;

    if (!ohttp && !option_given(call, OPTION_TARGET)) {
        wrong_call("check needs --target or --gateway");
    }
    option_needs(call, OPTION_PROXY, OPTION(TARGET));
    option_needs(call, OPTION_DIALECT, OPTION(TARGET));
    option_needs(call, OPTION_RELAY, OPTION(GATEWAY));
    if (option_given(call, OPTION_TARGET)) {
        routes[count++] = route_of_target_option(call);
    }
    if (ohttp) {
        routes[count++] = route_of_gateway_option(call);
    }
    if (count > 1 && option_given(call, OPTION_KEY_URL)) {
        wrong_call("--key-url names one key, so give either --target or --gateway");
    }
    return count;
}

static int run(const arguments *call)
{
    route routes[2];
    size_t count = routes_of(routes, call);
    const char *name = option_text(call, OPTION_NAME);
    network net;
    fault problem;
    /* Every resolver can deny a name under .invalid, even with no way out to the internet. */
    examination exam = {.net = &net,
                        .name = name ? name : "check.invalid",
                        .as_json = option_given(call, OPTION_JSON)};
    question asked = question_of(exam.name, "A", false);

    if (!network_open(&net, call, &problem)) {
        network_close(&net);
        return report_fault(&problem, exam.as_json);
    }
    exam.asked = &asked;
    exam.lines = memory_checked(json_array());
    for (size_t i = 0; i < count; i++) {
        exam.way = &routes[i];
        if (check_keys(&exam)) {
            check_queries(&exam);
        }
    }
    if (exam.as_json) {
        report_json(json_pack("{s:b,s:O}", "passed", !exam.failed, "checks", exam.lines));
    }
    json_decref(exam.lines);
    network_close(&net);
    return exam.failed ? EXIT_FAILURE : EXIT_SUCCESS;
}

const command check_command = {
    .name = "check",
    .usage = "  odohctl check --target URL [--proxy URL] [--gateway URL --relay URL]\n",
    .summary = "Examines a deployment. Each line is pass, warn or fail, and any fail exits 1.\n"
               "It talks to the servers directly too, so they see this machine's address.",
    .options = OPTION(TARGET) | OPTION(PROXY) | OPTION(GATEWAY) | OPTION(RELAY) | OPTION(DIALECT) |
               OPTION(KEY_URL) | OPTION(NAME) | NETWORK_OPTIONS,
    .run = run,
};
