/* The certificates, and whether every client gets the same good key. */
#include "check.h"
#include "codec/text.h"
#include "discovery.h"

#include <time.h>

enum {
    DAY = 86400,
    RENEW_BEFORE = 14 * DAY,
    LONGEST_LIFETIME = 31 * DAY,
    FETCHES = 4,
    MIRROR_LAG = 15 * 60, /* an entry's minimum life, and clocks that differ */
};

static void check_certificate(examination *exam, const site *place, const fetch_reply *reply)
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

static void check_format(examination *exam, const fetch_reply *reply)
{
    hpke_suite suite = public_key_suite(&exam->key);
    hpke_suite usual = hpke_default_suite();
    phrase detail = phrase_of("key %s: %s", public_key_label(&exam->key).text,
                              public_key_suite_name(&exam->key).text);
    ohttp_config listed;

    if (!exam->way->dialect &&
        (ohttp_read_keys(&listed, fetch_body(reply)) != ODOH_OK ||
         !text_is_media_type(odoh_text(reply->content_type.text), OHTTP_KEYS_TYPE))) {
        check_line(exam, WARN, "key format", phrase_of("%s, not as RFC 9458 has it", detail.text),
                   "serve " OHTTP_KEYS_TYPE ", with a length before each config");
        return;
    }
    check_line(exam,
               suite.kem == usual.kem && suite.kdf == usual.kdf && suite.aead == usual.aead ? PASS
                                                                                            : WARN,
               "key format", detail,
               "use X25519, HKDF-SHA256 and AES-128-GCM, which is all that many clients have");
}

static void check_lifetime(examination *exam, const fetch_reply *reply)
{
    odoh_bytes field = odoh_text(reply->cache_control.text);
    uint32_t seconds = text_max_age(field);

    exam->key_max_age = seconds;
    if (seconds == 0 || text_list_has(field, odoh_text("no-store"))) {
        check_line(exam, WARN, "key lifetime",
                   phrase_of("Cache-Control is '%s', so clients cannot keep the key",
                             reply->cache_control.text),
                   "send a max-age that ends when the key is replaced");
    } else {
        check_line(exam, seconds > LONGEST_LIFETIME ? WARN : PASS, "key lifetime",
                   phrase_of("clients may keep it for %s", phrase_of_duration(seconds).text),
                   "rotate more often: RFC 9230 recommends a day");
    }
}

/* One change may be a rotation, but a second is not. */
static void check_stability(examination *exam)
{
    fetch_reply reply;
    fault problem;
    int changes = 0;
    int fetches = 1;

    for (int unchanged = 1; unchanged < FETCHES && changes < 2; fetches++) {
        public_key again;

        if (!trust_fetch_key(&again, &reply, exam->net, exam->way, NULL, &problem)) {
            check_fault(exam, "key stability", &problem);
            return;
        }
        bool same = public_key_same(&again, &exam->key);

        unchanged = same ? unchanged + 1 : 1;
        changes += !same;
        exam->key = again;
    }
    check_line(exam,
               changes == 0   ? PASS
               : changes == 1 ? WARN
                              : FAIL,
               "key stability",
               changes == 0
                   ? phrase_of("%d connections got the same key", fetches)
                   : phrase_of("the key changed %s in %d connections, and a key of its own "
                               "marks a client",
                               changes == 1 ? "once" : "twice", fetches),
               changes == 1 ? "check again, since that may have been a rotation"
                            : "serve one key to everyone, from one key file on every node");
}

/* A server that marks its clients could stand by any key, so the lifetimes must fit too. */
static bool may_be_rotation(const examination *exam, const public_key *mirrored,
                            const fetch_reply *reply)
{
    return exam->key_max_age > 0 &&
           text_max_age(odoh_text(reply->cache_control.text)) <= MIRROR_LAG &&
           trust_server_confirms(mirrored, reply->etag.text, exam->net, exam->way);
}

static void compare_mirror(examination *exam, const public_key *mirrored, const fetch_reply *reply)
{
    const route *way = exam->way;
    phrase both = phrase_of("the %s has key %s, and the %s gives out %s", way->mirror.role,
                            public_key_label(mirrored).text, way->server.role,
                            public_key_label(&exam->key).text);

    if (public_key_same(mirrored, &exam->key)) {
        check_line(exam, PASS, "mirrored key",
                   phrase_of("the %s has the same key", way->mirror.role), NULL);
    } else if (may_be_rotation(exam, mirrored, reply)) {
        check_line(
            exam, WARN, "mirrored key", phrase_of("%s but stands by both", both.text),
            "check again in five minutes: after a rotation the mirror has caught up by then");
    } else {
        check_line(exam, FAIL, "mirrored key", both,
                   "have the server give one key to everyone, and the mirror pass it on unchanged. "
                   "After a reseed, check again in five minutes");
    }
}

static void check_mirror(examination *exam)
{
    const site *mirror = &exam->way->mirror;
    fetch_reply reply;
    public_key mirrored;
    fault problem;
    mirror_result result = trust_fetch_mirror(&mirrored, &reply, exam->net, exam->way, &problem);

    if (reply.status == 0) {
        check_fault(exam, phrase_of("%s certificate", mirror->role).text, &problem);
        return;
    }
    check_certificate(exam, mirror, &reply);
    if (result == MIRROR_FOUND) {
        compare_mirror(exam, &mirrored, &reply);
    } else if (result == MIRROR_FAILED) {
        check_fault(exam, "mirrored key", &problem);
    } else {
        check_line(exam, WARN, "mirrored key", phrase_of("no mirror: %s", problem.why.text),
                   phrase_of("set %s.key_mirror, so that clients can tell that their key is shared",
                             mirror->role)
                       .text);
    }
}

static void check_old_dns_key(examination *exam, const public_key *key)
{
    static const char fix[] =
        "publish the output of 'odohctl records --keys FILE --next' every day";
    exchange result;
    fault problem;
    bool accepted = exchange_run(&result, exam->net, exam->way, key, exam->asked, &problem);

    json_decref(result.answer);
    check_line(exam, accepted ? WARN : FAIL, "DNS key",
               phrase_of("DNS has key %s, which is not the current one, and %s%s",
                         public_key_label(key).text, accepted ? "is still accepted" : "fails: ",
                         accepted ? "" : problem.why.text),
               fix);
}

static void compare_dns_keys(examination *exam, const discovery *found)
{
    const offer *holder = NULL;
    public_key key;

    for (size_t i = 0; i < found->count; i++) {
        const offer *entry = &found->offers[i];
        public_key listed;

        if (!*entry->unusable.text && offer_key(entry, exam->way->dialect, &listed) &&
            (!holder || public_key_same(&listed, &exam->key))) {
            holder = entry;
            key = listed;
        }
    }
    if (!holder) {
        check_line(exam, WARN, "DNS key", phrase_of("none is published"),
                   "publish 'odohctl records' in a signed zone, so that clients need not fetch it");
    } else if (!holder->is_signed) {
        check_line(exam, WARN, "DNS key",
                   phrase_of("clients refuse the key at %s, which is unsigned: %s",
                             holder->owner.text, discovery_unsigned_reason(exam->net, holder)),
                   "sign the zone, and have its parent publish the DS record");
    } else if (public_key_same(&key, &exam->key)) {
        check_line(exam, PASS, "DNS key",
                   phrase_of("%s has the same key, signed", holder->owner.text), NULL);
    } else {
        check_old_dns_key(exam, &key);
    }
}

static void check_dns(examination *exam)
{
    const site *target = &exam->way->target;
    discovery found = {0};
    fault problem;

    /* Such a host has no records to agree or disagree with. */
    if (target->authority.is_address ||
        (network_is_localhost(target->authority.host) && !*exam->net->resolver.host)) {
        return;
    }
    if (discovery_of_target(&found, exam->net, target, &problem)) {
        compare_dns_keys(exam, &found);
    } else {
        check_line(exam, found.bogus ? FAIL : WARN, "DNS key", problem.why,
                   found.bogus ? "sign the zone again, and see that the DS record fits its key"
                               : "mend the records, or give a --resolver that can look them up");
    }
    discovery_free(&found);
}

bool check_keys(examination *exam)
{
    const route *way = exam->way;
    fetch_reply reply;
    fault problem;
    bool has_key = trust_fetch_key(&exam->key, &reply, exam->net, way, NULL, &problem);

    if (reply.status == 0) {
        check_fault(exam, phrase_of("%s certificate", way->server.role).text, &problem);
        return false;
    }
    check_certificate(exam, &way->keys, &reply);
    if (!has_key) {
        check_fault(exam, "key format", &problem);
        return false;
    }
    check_format(exam, &reply);
    check_lifetime(exam, &reply);
    check_stability(exam);
    if (way->mirror.role) {
        check_mirror(exam);
    }
    if (way->dialect) {
        check_dns(exam);
    }
    return true;
}
