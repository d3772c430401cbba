#include "check_dns_key.h"

static void check_old_dns_key(examination *exam, const public_key *key)
{
    static const char fix[] =
        "publish the output of 'odohctl records --keys FILE --next' every day";
    kept_answer result;
    fault problem;
    bool accepted = blocking_exchange(&result, exam->net, exam->way, key, exam->asked, &problem);

    json_decref(result.answer);
    check_line(exam, accepted ? WARN : FAIL, "DNS key",
               phrase_of("DNS has key %s, which is not the current one, and %s%s",
                         public_key_label(key).text, accepted ? "is still accepted" : "fails: ",
                         accepted ? "" : problem.why.text),
               fix);
}

static void compare_dns_keys(examination *exam, const offer_list *found)
{
    const offer *holder = NULL;
    public_key key;

    for (size_t i = 0; i < found->count; i++) {
        const offer *entry = &found->offers[i];
        public_key listed;

        if (!*entry->unusable.text &&
            offer_key(entry, exam->way->dialect, exam->net->preference, &listed) &&
            (!holder || public_key_same(&listed, &exam->own.key))) {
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
                             holder->owner.text, discovery_unsigned_reason(exam->net, holder).text),
                   "sign the zone, and have its parent publish the DS record");
    } else if (public_key_same(&key, &exam->own.key)) {
        check_line(exam, PASS, "DNS key",
                   phrase_of("%s has the same key, signed", holder->owner.text), NULL);
    } else if (key.list_has_hybrid != exam->own.key.list_has_hybrid) {
        check_line(exam, FAIL, "DNS key",
                   phrase_of("only one of %s and the target lists a post-quantum key, so clients "
                             "that compare the record with a mirror send nothing",
                             holder->owner.text),
                   key.list_has_hybrid ? "publish 'odohctl records' without --post-quantum"
                                       : "publish 'odohctl records' with --post-quantum");
    } else {
        check_old_dns_key(exam, &key);
    }
}

void check_dns_key(examination *exam)
{
    const site *target = &exam->way->target;
    offer_list found = {0};
    fault problem;

    /* Such a host has no records to agree or disagree with. */
    if (target->authority.is_address || (socket_address_is_known(&target->authority) &&
                                         exam->net->settings.keys.bootstrap.count == 0)) {
        return;
    }
    if (blocking_discover_host(&found, exam->net, target->authority, &problem)) {
        compare_dns_keys(exam, &found);
    } else {
        check_line(exam, found.bogus ? FAIL : WARN, "DNS key", problem.why,
                   found.bogus ? "sign the zone again, and see that the DS record fits its key"
                               : "mend the records, or give a --resolver that can look them up");
    }
    offer_list_free(&found);
}
