/* The command line of `odohctl key`. */
#include "key.h"

#include "key_actions.h"
#include "report.h"

#include <getopt.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <time.h>

enum {
    DAY = 86400
};

static const char usage[] =
    "Usage: odohctl key ACTION FILE [OPTION]...\n"
    "\n"
    "  new      Make a key file. Never overwrites one.\n"
    "    --kem x25519|p-256|p-384|p-521\n"
    "    --kdf hkdf-sha256|hkdf-sha384|hkdf-sha512\n"
    "    --aead aes-128-gcm|aes-256-gcm|chacha20-poly1305\n"
    "    --period TIME        how long an ODoH key is published, as 3600, 12h or 1d (1d)\n"
    "    --grace N            for how many more periods it is accepted (2)\n"
    "    --ohttp-period TIME  the same for OHTTP (7d)\n"
    "    --ohttp-grace N      (4)\n"
    "  show     List the keys that are accepted now. Prints no secret.\n"
    "    --json\n"
    "    --post-quantum       list the hybrid keys too\n"
    "  advance  Erase the states that are past their grace.\n"
    "    --force              the clock is right, even if it is not synchronised\n"
    "  reseed   Change to fresh secrets at a coming period. No client notices.\n"
    "    --now                after a theft: drop every old key at once\n"
    "    --force              as for advance\n"
    "  public   Print a schedule of public keys, for a key server.\n"
    "    --days N             how far ahead (90)\n"
    "    --post-quantum       with the hybrid keys, as keys.post_quantum needs\n"
    "  import   Accept odoh-server-go's SEED_SECRET_KEY, read from standard input.\n"
    "    --until YYYY-MM-DD   until the start of that day, UTC (30 days from now)\n";

static const struct option options[] = {
    {"kem", required_argument, NULL, 'k'},
    {"kdf", required_argument, NULL, 'f'},
    {"aead", required_argument, NULL, 'a'},
    {"period", required_argument, NULL, 'p'},
    {"grace", required_argument, NULL, 'g'},
    {"ohttp-period", required_argument, NULL, 'P'},
    {"ohttp-grace", required_argument, NULL, 'G'},
    {"json", no_argument, NULL, 'j'},
    {"now", no_argument, NULL, 'n'},
    {"force", no_argument, NULL, 'F'},
    {"post-quantum", no_argument, NULL, 'q'},
    {"days", required_argument, NULL, 'd'},
    {"until", required_argument, NULL, 'u'},
    {"help", no_argument, NULL, 'h'},
    {0},
};

typedef struct {
    const char *name;
    const char *options; /* the letters of those that it takes */
    bool (*run)(key_call *call, failure *why);
} action;

static const action actions[] = {
    {"new", "kfapgPG", key_new},         {"show", "jq", key_show},
    {"advance", "F", key_advance},       {"reseed", "nF", key_reseed},
    {"public", "djq", key_print_public}, {"import", "u", key_import_seed},
};

static bool read_number(int64_t *number, odoh_bytes text, int minimum, int maximum, failure *why)
{
    wire_reader reader = wire_reader_of(text);

    *number = (int64_t)wire_read_decimal(&reader, (uint64_t)maximum);
    return (wire_finished(&reader) && *number >= minimum) ||
           fail(why, "give a number from %d to %d", minimum, maximum);
}

static bool read_period(int64_t *seconds, odoh_bytes text, failure *why)
{
    static const struct {
        const char *suffix;
        int64_t seconds;
    } units[] = {{"d", DAY}, {"h", 3600}, {"m", 60}, {"s", 1}};
    wire_reader reader = wire_reader_of(text);

    *seconds = (int64_t)wire_read_decimal(&reader, KEY_MAX_PERIOD);
    for (size_t i = 0; i < ODOH_COUNT(units); i++) {
        if (wire_accept(&reader, units[i].suffix)) {
            *seconds *= units[i].seconds;
            break;
        }
    }
    return (wire_finished(&reader) && *seconds >= KEY_MIN_PERIOD && *seconds <= KEY_MAX_PERIOD) ||
           fail(why, "give a time from 1m to 366d, such as 3600, 12h or 7d");
}

static bool read_date(int64_t *seconds, const char *text, failure *why)
{
    struct tm date = {0};
    const char *end = strptime(text, "%Y-%m-%d", &date);
    int day = date.tm_mday;

    /* timegm moves a day that the month does not have into the next. */
    *seconds = timegm(&date);
    return (end && !*end && date.tm_mday == day) || fail(why, "give a date as YYYY-MM-DD");
}

static bool read_option(key_call *call, int letter, const char *value, failure *why)
{
    odoh_bytes text = odoh_text(value);

    switch (letter) {
    case 'k':
        call->suite.kem = hpke_kem_named(text);
        return (call->suite.kem && !call->suite.kem->is_hybrid) ||
               fail(why, "give x25519, p-256, p-384 or p-521; every key file has post-quantum keys "
                         "too, which keys.post_quantum publishes");
    case 'f':
        call->suite.kdf = hpke_kdf_named(text);
        return call->suite.kdf || fail(why, "give hkdf-sha256, hkdf-sha384 or hkdf-sha512");
    case 'a':
        call->suite.aead = hpke_aead_named(text);
        return call->suite.aead || fail(why, "give aes-128-gcm, aes-256-gcm or chacha20-poly1305");
    case 'p':
    case 'P':
        return read_period(letter == 'p' ? &call->period : &call->ohttp_period, text, why);
    case 'g':
    case 'G':
        return read_number(letter == 'g' ? &call->grace : &call->ohttp_grace, text, 0,
                           KEY_MAX_GRACE, why);
    case 'd':
        return read_number(&call->days, text, 0, 3660, why);
    case 'u':
        return read_date(&call->until, value, why);
    default:
        call->json |= letter == 'j';
        call->at_once |= letter == 'n';
        call->force |= letter == 'F';
        call->post_quantum |= letter == 'q';
        return true;
    }
}

static const action *find_action(const char *name)
{
    for (size_t i = 0; i < ODOH_COUNT(actions); i++) {
        if (strcmp(name, actions[i].name) == 0) {
            return &actions[i];
        }
    }
    return NULL;
}

/* argv[0] is the action's name. */
static bool read_arguments(key_call *call, const action *chosen, int argc, char **argv,
                           failure *why)
{
    int index = 0;

    optind = 0;
    for (int letter; (letter = getopt_long(argc, argv, ":", options, &index)) != -1;) {
        if (letter == '?' && optopt && strncmp(argv[optind - 1], "--", 2) != 0) {
            return fail(why, "-%c is not an option", optopt);
        }
        if (letter == ':' || letter == '?') {
            return fail(why, letter == ':' ? "%s needs a value" : "%s is not an option",
                        argv[optind - 1]);
        }
        if (!strchr(chosen->options, letter)) {
            return fail(why, "`key %s` does not take --%s", chosen->name, options[index].name);
        }
        if (!read_option(call, letter, optarg, why)) {
            return fail(why, "--%s %s: %s", options[index].name, optarg, why->text);
        }
    }
    call->path = argv[optind];
    return optind == argc - 1 ||
           fail(why, "`key %s` takes one key file%s", chosen->name,
                chosen->run == key_import_seed ? ", and reads the seed from standard input" : "");
}

int key_command(int argc, char **argv)
{
    int64_t now = time(NULL);
    key_call call = {.now = now,
                     .suite = hpke_default_suite(),
                     .period = DAY,
                     .grace = 2,
                     .ohttp_period = INT64_C(7) * DAY,
                     .ohttp_grace = 4,
                     .days = 90,
                     .until = now + INT64_C(30) * DAY};
    const action *chosen = argc > 1 ? find_action(argv[1]) : NULL;
    failure why = {"`key` needs one of new, show, advance, reseed, public and import"};

    for (int i = 1; i < argc; i++) {
        if (strcmp(argv[i], "--help") == 0 || strcmp(argv[i], "-h") == 0) {
            fputs(usage, stdout);
            return 0;
        }
    }
    if (!chosen || !read_arguments(&call, chosen, argc - 1, argv + 1, &why)) {
        wrong_call("%s", why.text);
    }
    prctl(PR_SET_DUMPABLE, 0);
    signal(SIGXFSZ, SIG_IGN); /* so that a size limit is an error like a full disk */
    if (!chosen->run(&call, &why)) {
        fprintf(stderr, "odohctl: %s\n", why.text);
        return 1;
    }
    return 0;
}
