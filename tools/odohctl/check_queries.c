#include "check_queries.h"

#include "check_host.h"
#include "client/blame.h"
#include "codec/dns.h"
#include "codec/text.h"

enum {
    SLOW_MS = 1000,
    ROUNDS = 3,
};

/* What was learnt on one route. */
typedef struct {
    const route *way;
    const char *adjective;
    bool answered;
    double connect_ms, wait_ms; /* the least of ROUNDS */
} leg;

static const char *first_hop(const route *way)
{
    return way->forwarder.role ? way->forwarder.role : way->server.role;
}

static void check_answer(examination *exam, const leg *path, const json_t *answer)
{
    check_line(exam, answer_is_resolved(answer) ? PASS : FAIL,
               phrase_of("%s query", path->adjective).text,
               phrase_of("%s for %s", report_member(answer, "status"), exam->name),
               "start the resolver that resolver.upstreams names, and have it answer that machine");
}

static void check_padding(examination *exam, const kept_answer *result)
{
    const json_t *edns = json_object_get(result->answer, "edns");
    size_t total = result->dns_length + result->envelope_padding;

    if (exam->way->dialect && result->envelope_padding > 0) {
        check_line(exam, WARN, "padding",
                   phrase_of("%zu bytes of ODoH padding, on which dnscrypt-proxy fails",
                             result->envelope_padding),
                   "use EDNS padding when the query has an OPT record");
    } else if (total == dns_padded_length(total, DNS_MAX_MESSAGE)) {
        check_line(exam, PASS, "padding", phrase_of("the answer fills a block: %zu bytes", total),
                   NULL);
    } else {
        check_line(exam, WARN, "padding",
                   phrase_of("the answer is %s %zu bytes, so its length hints at the name",
                             json_object_get(edns, "padding") || result->envelope_padding > 0
                                 ? "padded only to"
                                 : "not padded, at",
                             total),
                   "pad answers to a multiple of 468 bytes (RFC 8467)");
    }
}

/* RFC 9230, section 4.1, forbids caching. Saying nothing leaves that to each cache's defaults. */
static void check_caching(examination *exam, const leg *path, const https_response *reply)
{
    phrase written = reply_field(reply, "cache-control");
    odoh_bytes field = odoh_text(written.text);
    verdict found = text_list_has(field, odoh_text("no-store")) ? PASS
                    : text_max_age(field) > 0                   ? FAIL
                                                                : WARN;

    check_line(exam, found, phrase_of("%s caching", first_hop(path->way)).text,
               field.length > 0 ? phrase_of("Cache-Control: %s", written.text)
                                : phrase_of("no Cache-Control field"),
               "send Cache-Control: no-store");
}

static void check_stale_key(examination *exam, const leg *path)
{
    public_key unknown = public_key_unknown(&exam->own.key);
    const char *wanted = path->way->dialect ? "401" : "400 with the ohttp-key problem type";
    phrase subject = phrase_of("%s stale key", path->adjective);
    kept_answer result;
    fault problem;
    bool accepted =
        blocking_exchange(&result, exam->net, path->way, &unknown, exam->asked, &problem);
    int status = result.reply.head.status;

    json_decref(result.answer);
    if (!accepted && problem.cause == CAUSE_STALE_KEY) {
        check_line(exam, PASS, subject.text,
                   phrase_of("an unknown key gets %d%s", status,
                             path->way->dialect ? "" : " with the ohttp-key problem type"),
                   NULL);
    } else if (status == 0 || (!accepted && problem.cause == CAUSE_RATE_LIMIT)) {
        check_fault(exam, subject.text, &problem);
    } else {
        /* RFC 9458 asks only for a 4xx, and leaves the problem type to the gateway. */
        check_line(exam, !path->way->dialect && status / 100 == 4 ? WARN : FAIL, subject.text,
                   phrase_of("an unknown key gets %s, so clients will not fetch the new one",
                             reply_describe(&result.reply.head).text),
                   phrase_of("have the %s answer %s%s", path->way->server.role, wanted,
                             path->way->forwarder.role ? ", and pass that on unchanged" : "")
                       .text);
    }
}

static void time_leg(examination *exam, leg *path, const https_response *first)
{
    path->connect_ms = first->connect_ms;
    path->wait_ms = first->wait_ms;
    for (int round = 1; round < ROUNDS; round++) {
        kept_answer result;
        fault problem;

        if (!blocking_exchange(&result, exam->net, path->way, &exam->own.key, exam->asked,
                               &problem)) {
            check_fault(exam, phrase_of("%s query again", path->adjective).text, &problem);
            return;
        }
        json_decref(result.answer);
        path->connect_ms = result.reply.head.connect_ms < path->connect_ms
                               ? result.reply.head.connect_ms
                               : path->connect_ms;
        path->wait_ms =
            result.reply.head.wait_ms < path->wait_ms ? result.reply.head.wait_ms : path->wait_ms;
    }
}

static void report_refusal(examination *exam, const leg *path, int status, const fault *problem)
{
    phrase subject = phrase_of("%s query", path->adjective);

    if (status == 403 && !path->way->forwarder.role && exam->way->forwarder.role) {
        check_line(exam, WARN, subject.text, problem->why,
                   "nothing, if it is meant to admit only known forwarders");
    } else {
        check_fault(exam, subject.text, problem);
    }
}

static void check_leg(examination *exam, leg *path, bool with_padding)
{
    kept_answer result;
    fault problem;

    path->answered =
        blocking_exchange(&result, exam->net, path->way, &exam->own.key, exam->asked, &problem);
    if (!path->answered) {
        report_refusal(exam, path, result.reply.head.status, &problem);
        return;
    }
    check_answer(exam, path, result.answer);
    if (with_padding) {
        check_padding(exam, &result);
    }
    check_caching(exam, path, &result.reply.head);
    if (path->way->forwarder.role) {
        check_proxy_status(exam, &result.reply.head);
    }
    check_stale_key(exam, path);
    time_leg(exam, path, &result.reply.head);
    json_decref(result.answer);
}

static void check_latency(examination *exam, const leg *path, const leg *direct)
{
    phrase added = {""};

    if (path != direct && direct->answered) {
        added = phrase_of(" (%+.1f ms against direct)", path->wait_ms - direct->wait_ms);
    }
    if (path->answered) {
        check_line(exam, path->connect_ms + path->wait_ms > SLOW_MS ? WARN : PASS,
                   phrase_of("%s latency", first_hop(path->way)).text,
                   phrase_of("%.1f ms to connect, %.1f ms for an answer%s", path->connect_ms,
                             path->wait_ms, added.text),
                   "look at the load, the resolver and the distance: many clients give up at 5 s");
    }
}

bool check_queries(examination *exam)
{
    route straight = route_direct(exam->way);
    leg direct = {.way = &straight, .adjective = "direct"};
    leg forwarded = {.way = exam->way, .adjective = exam->way->dialect ? "proxied" : "relayed"};

    check_leg(exam, &direct, true);
    if (exam->way->forwarder.role) {
        check_leg(exam, &forwarded, !direct.answered);
    }
    check_latency(exam, &direct, &direct);
    check_latency(exam, &forwarded, &direct);
    return exam->way->forwarder.role ? forwarded.answered : direct.answered;
}
