#include "check_findings.h"

#include <stdio.h>

static const char *const verdict_names[] = {[PASS] = "pass", [WARN] = "warn", [FAIL] = "fail"};

#define ANY_CAUSE CAUSE_OTHER

/* The first row that fits is taken. A hop or a symptom fits if it is part of the fault's hop or
 * reason. In a fix, @ stands for the handler at that hop. */
static const struct {
    const char *hop;
    fault_cause cause;
    const char *symptom;
    const char *fix;
} advice[] = {
    {"proxy to", CAUSE_CERTIFICATE, "",
     "put the target's CA in proxy.ca_file, and see that the proxy's clock is right"},
    {"relay to", CAUSE_CERTIFICATE, "",
     "put the gateway's CA in relay.ca_file, and see that the relay's clock is right"},
    {" to ", CAUSE_NO_ADDRESS, "",
     "mend the resolver of the machine that runs @, so that it finds the server's name"},
    {" to ", CAUSE_NO_CONNECTION, "",
     "let the machine that runs @ reach the server's port, through both firewalls"},
    {" to ", CAUSE_TIMEOUT, "",
     "see that no firewall drops what @ sends to the server, and that the server is not "
     "overloaded"},
    {" to ", ANY_CAUSE, "",
     "see what the server's URL gives when it is asked from the machine that runs @"},
    {"proxy", CAUSE_NOT_ALLOWED, "does not forward",
     "add the target's host and port to proxy.allow_targets"},
    {"proxy", CAUSE_PRIVATE_ADDRESS, "",
     "name the target in proxy.allow_targets, where \"*\" stands for public addresses alone"},
    {"proxy", CAUSE_WRONG_ROLE, "obfuscated",
     "add obfuscated to proxy.dialects, or correct --proxy"},
    {"proxy", CAUSE_WRONG_ROLE, "",
     "give --proxy the URL of odoh-proxy, which usually ends in /proxy. A relay goes in --relay"},
    {"proxy", CAUSE_RATE_LIMIT, "", "raise proxy.rate_limit, or wait"},
    {"relay", CAUSE_NOT_ALLOWED, "destination_not_found",
     "give that path a gateway in relay.gateways, or end --relay with /{host}"},
    {"relay", CAUSE_NOT_ALLOWED, "does not forward",
     "add the gateway's host and port to relay.allow_gateways"},
    {"relay", CAUSE_PRIVATE_ADDRESS, "",
     "name the gateway in relay.allow_gateways, where \"*\" stands for public addresses alone"},
    {"relay", CAUSE_WRONG_ROLE, "",
     "give --relay the URL of ohttp-relay, which usually has /relay. A proxy goes in --proxy"},
    {"relay", CAUSE_RATE_LIMIT, "", "raise relay.rate_limit, or wait"},
    {"key tunnel", ANY_CAUSE, "", "start the tunnel, or correct --key-tunnel"},
    {"key mirror", ANY_CAUSE, "",
     "have the server give its key to the forwarder, as to anyone else"},
    {"", ANY_CAUSE, "no such dialect",
     "add it to target.dialects, for the target and the key server"},
    {"", ANY_CAUSE, "no key for the present time",
     "give @ a key file or public schedule that covers today, and see that its clock is right"},
    {"", ANY_CAUSE, "post-quantum key is required", "set keys.post_quantum on the server"},
    {"", CAUSE_NO_ADDRESS, "", "publish an A or AAAA record for that name, or correct the name"},
    {"", CAUSE_NO_CONNECTION, "", "start the web server, and open its port in the firewall"},
    {"", CAUSE_HANDSHAKE, "",
     "have the web server speak TLS 1.2 or later on that port, for that name"},
    {"", CAUSE_CERTIFICATE_DATES, "expired",
     "renew the certificate and reload the web server, unless this machine's clock is ahead"},
    {"", CAUSE_CERTIFICATE_DATES, "",
     "set this machine's clock, or that of the machine that made the certificate"},
    {"", CAUSE_CERTIFICATE_ISSUER, "",
     "serve the whole chain (fullchain.pem), or for a private CA give --ca"},
    {"", CAUSE_CERTIFICATE_NAME, "",
     "serve a certificate for this name, or correct the name in the URL"},
    {"", CAUSE_CERTIFICATE_PIN, "", "make a new stamp, since the certificate has changed"},
    {"", CAUSE_CERTIFICATE, "", "serve a whole, current chain for this name"},
    {"", CAUSE_TIMEOUT, "",
     "restart @, which takes requests and does not answer: systemctl restart @"},
    {"", CAUSE_NO_HANDLER, "",
     "start @, from which the web server gets no answer: systemctl restart @. If it is running, "
     "correct its socket in the web server's config"},
    {"", CAUSE_NO_PATH, "", "correct the URL's path, or have the web server route that path to @"},
    {"", CAUSE_WRONG_ROLE, "", "correct the URL, or have the web server route that path to @"},
    {"", CAUSE_NOT_ALLOWED, "", "have the web server admit this client to that path"},
    {"", CAUSE_BAD_KEY, "", "publish a key with X25519, HKDF-SHA256 and AES-128-GCM"},
    {"", CAUSE_STALE_KEY, "",
     "give every node the same keys.file and the same time, then reload @ and odoh-keyconfig"},
    {"", CAUSE_INNER_REQUEST, "", "set gateway.dns, or correct the path in --target"},
    {"", CAUSE_CLOCK, "", "set the clock of the gateway's machine: timedatectl set-ntp true"},
    {"", ANY_CAUSE, "", "read the logs of the web server and of @: journalctl -u @"},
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

static const char *handler_at(const examination *exam, const fault *problem, bool for_key)
{
    bool is_odoh = exam->way->dialect != NULL;

    if (strcmp(problem->hop, exam->way->server.role) != 0) {
        return is_odoh ? "odoh-proxy" : "ohttp-relay";
    }
    return for_key ? "odoh-keyconfig" : is_odoh ? "odoh-target" : "ohttp-gateway";
}

static void advise(examination *exam, const char *subject, const fault *problem, bool for_key)
{
    size_t row = 0;

    while (!strstr(problem->hop, advice[row].hop) ||
           (advice[row].cause != ANY_CAUSE && advice[row].cause != problem->cause) ||
           !strstr(problem->why.text, advice[row].symptom)) {
        row++;
    }
    wire_reader words = wire_reader_of(odoh_text(advice[row].fix));
    phrase fix = phrase_of_bytes(wire_read_until(&words, "@"));

    while (wire_accept(&words, "@")) {
        fix = phrase_of("%s%s%s", fix.text, handler_at(exam, problem, for_key),
                        phrase_of_bytes(wire_read_until(&words, "@")).text);
    }
    check_line(exam, FAIL, subject, phrase_of("%s: %s", problem->hop, problem->why.text), fix.text);
}

void check_fault(examination *exam, const char *subject, const fault *problem)
{
    advise(exam, subject, problem, false);
}

void check_key_fault(examination *exam, const char *subject, const fault *problem)
{
    advise(exam, subject, problem, true);
}
