#include "check_keys.h"

#include "check_host.h"
#include "client/blame.h"
#include "codec/text.h"

enum {
    DAY = 86400,
    LONGEST_LIFETIME = 31 * DAY,
    FETCHES = 4,
    MIRROR_LAG = 15 * 60, /* an entry's minimum life, and clocks that differ */
};

static void check_format(examination *exam, const https_response *reply)
{
    hpke_suite suite = public_key_suite(&exam->own.key);
    hpke_suite usual = hpke_default_suite();
    phrase detail = phrase_of("key %s: %s", public_key_label(&exam->own.key).text,
                              public_key_suite_name(&exam->own.key).text);
    bool is_usual = (suite.kem == usual.kem || suite.kem->is_hybrid) && suite.kdf == usual.kdf &&
                    suite.aead == usual.aead;

    if (!exam->way->dialect && (exam->own.key.is_bare || !reply_has_type(reply, OHTTP_KEYS_TYPE))) {
        check_line(exam, WARN, "key format", phrase_of("%s, not as RFC 9458 has it", detail.text),
                   "serve " OHTTP_KEYS_TYPE ", with a length before each config");
        return;
    }
    check_line(exam, is_usual ? PASS : WARN, "key format", detail,
               "use X25519, HKDF-SHA256 and AES-128-GCM, which is all that many clients have");
}

static void check_hybrid(examination *exam)
{
    bool is_odoh = exam->way->dialect != NULL;

    if (exam->own.key.list_has_hybrid) {
        check_line(
            exam, is_odoh ? WARN : PASS, "post-quantum key",
            phrase_of("offered%s%s",
                      public_key_is_hybrid(&exam->own.key) ? "" : ", though not tried here",
                      is_odoh ? ", and clients built on odoh-rs cannot take a list with it" : ""),
            "if you have such clients, set keys.post_quantum to \"ohttp\"");
    }
}

static void check_lifetime(examination *exam, const https_response *reply)
{
    phrase field = reply_field(reply, "cache-control");
    uint32_t seconds = exam->own.max_age;

    if (seconds == 0 || text_list_has(odoh_text(field.text), odoh_text("no-store"))) {
        check_line(exam, WARN, "key lifetime",
                   phrase_of("Cache-Control is '%s', so clients cannot keep the key", field.text),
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
    kept_key again;
    fault problem;
    int changes = 0;
    int fetches = 1;

    for (int unchanged = 1; unchanged < FETCHES && changes < 2; fetches++) {
        if (!blocking_fetch_key(&again, exam->net, exam->way, &problem)) {
            check_key_fault(exam, "key stability", &problem);
            return;
        }
        bool same = public_key_same(&again.found.key, &exam->own.key);

        unchanged = same ? unchanged + 1 : 1;
        changes += !same;
        exam->own = again.found;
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
static bool may_be_rotation(const examination *exam, const found_key *mirrored)
{
    return exam->own.max_age > 0 && mirrored->max_age <= MIRROR_LAG &&
           blocking_confirm_key(exam->net, exam->way, mirrored);
}

static void compare_mirror(examination *exam, const found_key *mirrored)
{
    const route *way = exam->way;
    phrase both = phrase_of("the %s has key %s, and the %s gives out %s", way->mirror.role,
                            public_key_label(&mirrored->key).text, way->server.role,
                            public_key_label(&exam->own.key).text);

    if (public_key_same(&mirrored->key, &exam->own.key)) {
        check_line(exam, PASS, "mirrored key",
                   phrase_of("the %s has the same key", way->mirror.role), NULL);
    } else if (mirrored->key.list_has_hybrid != exam->own.key.list_has_hybrid &&
               blocking_confirm_key(exam->net, way, mirrored)) {
        check_line(
            exam, WARN, "mirrored key",
            phrase_of("only one of the %s and the %s lists a post-quantum key", way->mirror.role,
                      way->server.role),
            "if keys.post_quantum has just been changed, wait for the key's lifetime to end");
    } else if (may_be_rotation(exam, mirrored)) {
        check_line(
            exam, WARN, "mirrored key", phrase_of("%s but stands by both", both.text),
            "check again in five minutes: after a rotation the mirror has caught up by then");
    } else {
        check_line(exam, FAIL, "mirrored key", both,
                   "have the server give one key to everyone, and the mirror pass it on unchanged. "
                   "After a reseed, check again in five minutes");
    }
}

/* A forwarder that is not there refuses a GET just as one with no mirror does. */
static bool forwards(examination *exam)
{
    kept_answer result;
    fault problem;
    bool answered =
        blocking_exchange(&result, exam->net, exam->way, &exam->own.key, exam->asked, &problem);

    json_decref(result.answer);
    return answered || strcmp(problem.hop, exam->way->forwarder.role) != 0;
}

bool check_mirror(examination *exam)
{
    const site *mirror = &exam->way->mirror;
    kept_key mirrored;
    fault problem;
    bool found = blocking_fetch_mirror(&mirrored, exam->net, exam->way, &problem);

    if (mirrored.reply.head.status == 0) {
        check_fault(exam, phrase_of("%s certificate", mirror->role).text, &problem);
        return false;
    }
    check_connection(exam, mirror, &mirrored.reply.head);
    if (found) {
        compare_mirror(exam, &mirrored.found);
    } else if (problem.cause == CAUSE_NO_HANDLER || problem.cause == CAUSE_WRONG_ROLE) {
        check_fault(exam, phrase_of("%s handler", mirror->role).text, &problem);
        return false;
    } else if (!mirrored.no_mirror) {
        check_key_fault(exam, "mirrored key", &problem);
    } else if (forwards(exam)) {
        check_line(exam, WARN, "mirrored key", phrase_of("no mirror: %s", problem.why.text),
                   phrase_of("set %s.key_mirror, so that clients can tell that their key is shared",
                             mirror->role)
                       .text);
    }
    return true;
}

bool check_keys(examination *exam)
{
    const route *way = exam->way;
    kept_key fetched;
    const https_response *reply = &fetched.reply.head;
    fault problem;
    bool has_key = blocking_fetch_key(&fetched, exam->net, way, &problem);

    if (reply->status == 0) {
        check_key_fault(exam, phrase_of("%s certificate", way->server.role).text, &problem);
        return false;
    }
    check_connection(exam, &way->keys, reply);
    check_clock(exam, &way->keys, reply, FAIL);
    if (!has_key) {
        check_key_fault(exam, "key format", &problem);
        return false;
    }
    exam->own = fetched.found;
    check_format(exam, reply);
    check_hybrid(exam);
    check_lifetime(exam, reply);
    check_stability(exam);
    return true;
}
