#include "check_host.h"

#include "client/blame.h"

#include <time.h>

enum {
    RENEW_BEFORE = 14 * 86400,
    CLOCK_WARNING = 10 * 60,
    CLOCK_FAILURE = 60 * 60,
};

void check_connection(examination *exam, const site *place, const https_response *reply)
{
    phrase subject = phrase_of("%s certificate", place->role);
    int64_t left = reply->certificate_expires - time(NULL);

    if (reply->certificate_expires == 0) {
        check_line(exam, WARN, subject.text, phrase_of("trusted, but its end cannot be read"),
                   "look at it with openssl s_client");
    } else {
        check_line(exam, left < RENEW_BEFORE ? WARN : PASS, subject.text,
                   phrase_of("trusted for %s, and good for %s", place->authority.host,
                             phrase_of_duration(left).text),
                   "renew it");
    }
    check_line(exam, reply->http2 ? PASS : WARN, phrase_of("%s HTTP/2", place->role).text,
               phrase_of(reply->http2 ? "offered" : "not offered"),
               "switch it on, so that many queries can share a connection");
}

void check_clock(examination *exam, const site *place, const https_response *reply, verdict worst)
{
    phrase age = reply_field(reply, "age");
    wire_reader seconds_in_caches = wire_reader_of(odoh_text(age.text));
    time_t date = curl_getdate(reply_field(reply, "date").text, NULL);

    if (date < 0) {
        return;
    }
    int64_t ahead = date + (int64_t)wire_read_decimal(&seconds_in_caches, INT32_MAX) - time(NULL);
    int64_t off = ahead < 0 ? -ahead : ahead;

    /* A second that ticks over in between must not turn ten days into nine. */
    phrase amount = phrase_of_duration(off + off / 100);

    check_line(exam,
               off > CLOCK_FAILURE   ? worst
               : off > CLOCK_WARNING ? WARN
                                     : PASS,
               phrase_of("%s clock", place->role).text,
               off <= 2 ? phrase_of("the same as this machine's")
                        : phrase_of("%s %s this machine's", amount.text,
                                    ahead > 0 ? "ahead of" : "behind"),
               "set the clock that is wrong, since keys and certificates go by it: timedatectl "
               "set-ntp true");
}

void check_proxy_status(examination *exam, const https_response *reply)
{
    phrase field = reply_field(reply, "proxy-status");

    check_line(exam, *field.text ? PASS : WARN, "Proxy-Status",
               *field.text ? field : phrase_of("missing"),
               "send it (RFC 9209), so that clients can tell which hop failed");
}

void check_lone_forwarder(examination *exam)
{
    const route *way = exam->way;
    const site *forwarder = &way->forwarder;
    phrase subject = phrase_of("%s handler", forwarder->role);
    site_request request = {
        .place = forwarder,
        .accept = way->dialect ? way->dialect->media_type : OHTTP_RESPONSE_TYPE,
        .content_type = way->dialect ? way->dialect->media_type : OHTTP_REQUEST_TYPE,
        .body = odoh_text("?"),
    };
    kept_reply kept;
    const https_response *reply = &kept.head;
    fault problem;

    if (!blocking_request(&kept, exam->net, request, &problem)) {
        check_fault(exam, phrase_of("%s certificate", forwarder->role).text, &problem);
        return;
    }
    check_connection(exam, forwarder, reply);
    check_clock(exam, forwarder, reply, WARN);
    if ((reply->status == 400 || reply->status == 422) &&
        !blame_is_wrong_role(&problem, way, reply)) {
        check_line(exam, PASS, subject.text,
                   phrase_of("it answers. Give --%s to try a query through it", way->server.role),
                   NULL);
        check_proxy_status(exam, reply);
        return;
    }
    blame_refusal(&problem, way, reply);
    if (reply_is_success(reply) && problem.cause == CAUSE_OTHER) {
        problem.cause = CAUSE_NO_PATH; /* a site that has a page for every path */
    }
    check_fault(exam, subject.text, &problem);
}
