#include "options.h"

#include "codec/text.h"
#include "report.h"

#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct {
    const char *name;
    const char *value; /* NULL for a switch; choices have bars between them */
    const char *help;
    uint32_t minimum, maximum; /* of a number */
    bool repeats;
    bool is_any_text;
    char letter; /* of its short form, if it has one */
} option_row;

#define ROW(id, flag, takes, ...) [OPTION_##id] = {.name = (flag), .value = (takes), __VA_ARGS__}

static const option_row rows[OPTIONS] = {
    ROW(TARGET, "target", "URL", .help = "the target, as an https URL or a stamp"),
    ROW(PROXY, "proxy", "URL", .help = "the proxy, as a URL, a URI template or a stamp"),
    ROW(GATEWAY, "gateway", "URL", .help = "the Oblivious HTTP gateway"),
    ROW(RELAY, "relay", "URL", .help = "the relay; {host} in it stands for the gateway's host"),
    ROW(DIRECT, "direct", NULL, .help = "use no proxy or relay: the server learns who asks what"),
    ROW(DISCOVER, "discover", "SERVICE", .help = "find the server by name, or in a DNR option"),
    ROW(CONFIG, "config", "FILE", .help = "the config file whose stub keys are used"),
    ROW(DIALECT, "dialect", "NAME", .help = "rfc9230, draft-2020-09, draft-01 or obfuscated"),
    ROW(KEY_FROM, "key-from", "tls|dns", .help = "take the key from the server, or from DNSSEC"),
    ROW(KEY_URL, "key-url", "URL", .help = "where the key is, if not in the usual place"),
    ROW(MIRROR, "mirror", "auto|require|off",
        .help = "compare the key with the proxy's or relay's"),
    ROW(POST_QUANTUM, "post-quantum", "auto|require|off",
        .help = "prefer a hybrid key, take no other, or take none"),
    ROW(TYPE, "type", "TYPE", .help = "the type of record (default: A)", .letter = 't'),
    ROW(REVERSE, "reverse", NULL, .help = "NAME is an IP address: ask for its PTR record",
        .letter = 'x'),
    ROW(DNSSEC_OK, "signatures", NULL, .help = "ask for DNSSEC records too"),
    ROW(SUBNET, "subnet", "IP/BITS",
        .help = "tell the resolver this network; 0 asks it to use none"),
    ROW(SHORT, "short", NULL, .help = "print only the data of the answer"),
    ROW(NAME, "name", "NAME", .help = "the name to look up (default: check.invalid)"),
    ROW(DNSSEC, "dnssec", NULL, .help = "state that the resolver validates"),
    ROW(NO_LOGS, "no-logs", NULL, .help = "state that the server keeps no logs"),
    ROW(NO_FILTER, "no-filter", NULL, .help = "state that the resolver blocks nothing"),
    ROW(KEYS, "keys", "FILE", .help = "publish the current key of a key file or public schedule"),
    ROW(NEXT, "next", NULL, .help = "publish the next key too, in records of lower priority"),
    ROW(HYBRID_KEY, "post-quantum", NULL,
        .help = "publish the hybrid key too, as keys.post_quantum does"),
    ROW(NO_OHTTP, "no-ohttp", NULL, .help = "NAME has no /.well-known/ohttp-gateway"),
    ROW(NO_DOH, "no-doh", NULL, .help = "leave out the _dns record, which promises plain DoH"),
    ROW(ADDRESS, "address", "IP", .help = "an address of the server", .repeats = true),
    ROW(PORT, "port", "N", .help = "its port (default 443)", .minimum = 1, .maximum = UINT16_MAX),
    ROW(TTL, "ttl", "SECONDS", .help = "default 3600, or less for a short-lived key",
        .maximum = INT32_MAX),
    ROW(PARAM, "param", "KEY=VALUE", .help = "one more SvcParam, in zone file syntax",
        .repeats = true),
    ROW(DDR, "ddr", NULL, .help = "print the record for _dns.resolver.arpa"),
    ROW(DNR, "dnr", "dhcp4|dhcp6|ra", .help = "the kind of DNR option"),
    ROW(NSUPDATE, "nsupdate", NULL, .help = "print nsupdate commands that replace the records"),
    ROW(GENERIC, "generic", NULL, .help = "print records as TYPE65 \\# and hexadecimal (RFC 3597)"),
    ROW(METHOD, "request", "METHOD", .help = "default GET, or POST with content", .letter = 'X'),
    ROW(HEADER, "header", "FIELD", .help = "a field of the request, as 'Name: value'",
        .repeats = true, .letter = 'H'),
    ROW(DATA_BINARY, "data-binary", "DATA", .help = "the content: text, @FILE, or @- for the input",
        .is_any_text = true),
    ROW(CHUNKED, "chunked", NULL, .help = "send and receive piece by piece, with no size limit"),
    ROW(INCLUDE, "include", NULL, .help = "print the status and the fields too", .letter = 'i'),
    ROW(HEAD, "head", NULL, .help = "ask for the status and the fields alone", .letter = 'I'),
    ROW(OUTPUT, "output", "FILE", .help = "write the response there", .letter = 'o'),
    ROW(FAIL, "fail", NULL, .help = "exit 1 and print nothing if the status is 400 or more",
        .letter = 'f'),
    ROW(CA, "ca", "FILE", .help = "trust these PEM certificates, not the system's"),
    ROW(RESOLVER, "resolver", "IP:PORT",
        .help = "for the servers' own names (default: the system's)"),
    ROW(TRUST_ANCHOR, "trust-anchor", "FILE", .help = "DS or DNSKEY records (default: the root's)"),
    ROW(KEY_TUNNEL, "key-tunnel", "URL", .help = "fetch keys through a CONNECT or SOCKS 5 proxy"),
    ROW(TIMEOUT, "timeout", "SECONDS", .help = "for each request (default 10; for fetch, 60)",
        .minimum = 1, .maximum = 600),
    ROW(GATEWAY_NUMBER, "gateway-number", "N",
        .help = "the SvcParamKey of oblivious-gateway (65280)", .minimum = SVCB_FIRST_PRIVATE,
        .maximum = SVCB_LAST_PRIVATE),
    ROW(ODOHKEY_NUMBER, "odohkey-number", "N", .help = "the SvcParamKey of odohkey (65281)",
        .minimum = SVCB_FIRST_PRIVATE, .maximum = SVCB_LAST_PRIVATE),
    ROW(JSON, "json", NULL, .help = "print JSON"),
    ROW(HELP, "help", NULL, .help = "print this help", .letter = 'h'),
};

_Static_assert(OPTIONS <= 64, "a set of options is a uint64_t");

enum {
    OPERAND = 1,       /* what getopt returns for one */
    FIRST_OPTION = 256 /* and for option 0 */
};

static bool in_set(uint64_t set, option_id id)
{
    return set >> id & 1;
}

static bool takes(const command *chosen, option_id id)
{
    return in_set(chosen->options | (chosen->prints_no_json ? 0 : OPTION(JSON)) | OPTION(HELP), id);
}

static bool repeats(const command *chosen, option_id id)
{
    return rows[id].repeats || (id == OPTION_DIALECT && chosen->repeats_dialect);
}

__attribute__((noreturn)) static void print_help(const command *chosen)
{
    printf("Usage:\n%s\n%s\n\nOptions:\n", chosen->usage, chosen->summary);
    for (option_id id = 0; id < OPTIONS; id++) {
        const option_row *row = &rows[id];

        if (takes(chosen, id)) {
            printf("  %-26s %s\n",
                   phrase_of("%s--%s %s%s", row->letter ? phrase_of("-%c, ", row->letter).text : "",
                             row->name, row->value ? row->value : "",
                             repeats(chosen, id) ? "..." : "")
                       .text,
                   row->help);
        }
    }
    exit(EXIT_SUCCESS);
}

static bool is_choice(const char *choices, const char *value)
{
    wire_reader reader = wire_reader_of(odoh_text(choices));

    do {
        if (odoh_equal(wire_read_until(&reader, "|"), odoh_text(value))) {
            return true;
        }
    } while (wire_accept(&reader, "|"));
    return false;
}

static void check_value(const option_row *row, const char *value)
{
    wire_reader reader = wire_reader_of(odoh_text(value));

    if (wire_accept(&reader, "--") || !*value) {
        wrong_call("--%s needs a value: %s", row->name, row->value);
    }
    if (row->maximum > 0 &&
        (wire_read_decimal(&reader, row->maximum) < row->minimum || !wire_finished(&reader))) {
        wrong_call("--%s takes a number from %u to %u, not '%s'", row->name, row->minimum,
                   row->maximum, value);
    }
    if (strchr(row->value, '|') && !is_choice(row->value, value)) {
        wrong_call("--%s takes %s, not '%s'", row->name, row->value, value);
    }
}

static void add_option(arguments *call, const command *chosen, option_id id, const char *value)
{
    if (id == OPTION_HELP) {
        print_help(chosen);
    }
    if (call->counts[id] == (repeats(chosen, id) ? MAX_REPEATS : 1)) {
        wrong_call("--%s can be given at most %s", rows[id].name,
                   repeats(chosen, id) ? phrase_of("%d times", MAX_REPEATS).text : "once");
    }
    if (value && !rows[id].is_any_text) {
        check_value(&rows[id], value);
    }
    call->values[id][call->counts[id]++] = value;
}

static void add_operand(arguments *call, const command *chosen, const char *operand)
{
    for (size_t i = 0; i < chosen->max_operands; i++) {
        if (!call->operands[i]) {
            call->operands[i] = operand;
            return;
        }
    }
    wrong_call("%s does not expect '%s'", chosen->name, operand);
}

/* What a user of dig may type, and what that is called here. A value follows at once. */
static const struct {
    const char *start;
    option_id option;
} dig_habits[] = {
    {"@", OPTION_TARGET},        {"+short", OPTION_SHORT},      {"+dnssec", OPTION_DNSSEC_OK},
    {"+subnet=", OPTION_SUBNET}, {"+timeout=", OPTION_TIMEOUT}, {"+time=", OPTION_TIMEOUT},
};

static void add_word(arguments *call, const command *chosen, const char *word)
{
    for (size_t i = 0; chosen->has_dig_habits && i < ODOH_COUNT(dig_habits); i++) {
        option_id id = dig_habits[i].option;
        wire_reader reader = wire_reader_of(odoh_text(word));

        if (wire_accept(&reader, dig_habits[i].start) &&
            (rows[id].value || wire_finished(&reader))) {
            add_option(call, chosen, id, rows[id].value ? word + reader.offset : NULL);
            return;
        }
    }
    if (chosen->has_dig_habits && *word == '+' && !strchr(word, '.')) {
        wrong_call("%s does not take '%s': of dig's options it has +short, +dnssec, +subnet= and "
                   "+timeout=",
                   chosen->name, word);
    }
    add_operand(call, chosen, word);
}

static void refuse_option(const command *chosen, const char *word)
{
    if (optopt >= FIRST_OPTION) {
        wrong_call("--%s takes no value", rows[optopt - FIRST_OPTION].name);
    }
    wrong_call("%s has no option %s%s", chosen->name, word,
               chosen->has_dig_habits && strcmp(word, "--dnssec") == 0 ? ": use --signatures" : "");
}

/* From what getopt returns. */
static option_id option_found(const command *chosen, int found)
{
    option_id id = 0;

    while (FIRST_OPTION + (int)id != found && !(takes(chosen, id) && rows[id].letter == found)) {
        id++;
    }
    return id;
}

void options_parse(arguments *call, const command *chosen, int argc, char **argv)
{
    struct option known[OPTIONS + 1] = {0};
    phrase letters = {"-:"};
    size_t count = 0;

    *call = (arguments){0};
    for (option_id id = 0; id < OPTIONS; id++) {
        if (takes(chosen, id)) {
            known[count++] = (struct option){rows[id].name, rows[id].value != NULL, NULL,
                                             FIRST_OPTION + (int)id};
        }
        if (takes(chosen, id) && rows[id].letter) {
            letters = phrase_of("%s%c%s", letters.text, rows[id].letter, rows[id].value ? ":" : "");
        }
    }
    for (int found, at = 1; (found = getopt_long(argc, argv, letters.text, known, NULL)) != -1;
         at = optind) {
        if (found == OPERAND) {
            add_word(call, chosen, optarg);
        } else if (found == ':') {
            wrong_call("%s needs a value", argv[at]);
        } else if (found == '?') {
            refuse_option(chosen, argv[at]);
        } else {
            option_id id = option_found(chosen, found);

            add_option(call, chosen, id, rows[id].value ? optarg : NULL);
        }
    }
    while (optind < argc) {
        add_operand(call, chosen, argv[optind++]);
    }
    if (chosen->operand && !call->operands[0]) {
        wrong_call("%s needs %s", chosen->name, chosen->operand);
    }
}

const char *option_name(option_id id)
{
    return rows[id].name;
}

bool option_is(const arguments *call, option_id id, const char *value)
{
    return odoh_equal(odoh_text(option_text(call, id)), odoh_text(value));
}

uint32_t option_number(const arguments *call, option_id id, uint32_t fallback)
{
    wire_reader reader = wire_reader_of(odoh_text(option_text(call, id)));

    return option_given(call, id) ? (uint32_t)wire_read_decimal(&reader, UINT32_MAX) : fallback;
}

const odoh_dialect *option_dialect(const arguments *call, size_t index)
{
    const char *name = call->values[OPTION_DIALECT][index];
    const odoh_dialect *dialect = name ? odoh_dialect_find(odoh_text(name)) : &odoh_rfc9230;

    if (!dialect) {
        wrong_call("--dialect takes %s, not '%s'", rows[OPTION_DIALECT].help, name);
    }
    return dialect;
}

svcb_numbers option_svcb_numbers(const arguments *call)
{
    svcb_numbers numbers = SVCB_DEFAULT_NUMBERS;

    numbers.gateway = (uint16_t)option_number(call, OPTION_GATEWAY_NUMBER, numbers.gateway);
    numbers.odohkey = (uint16_t)option_number(call, OPTION_ODOHKEY_NUMBER, numbers.odohkey);
    if (numbers.gateway == numbers.odohkey) {
        wrong_call("oblivious-gateway and odohkey cannot both be key %u", numbers.gateway);
    }
    return numbers;
}

void option_excludes(const arguments *call, option_id id, uint64_t others)
{
    for (option_id other = 0; other < OPTIONS && option_given(call, id); other++) {
        if (in_set(others, other) && option_given(call, other)) {
            wrong_call("--%s cannot be used with --%s", rows[id].name, rows[other].name);
        }
    }
}

void option_needs(const arguments *call, option_id id, uint64_t others)
{
    phrase wanted = {""};

    for (option_id other = 0; other < OPTIONS; other++) {
        if (in_set(others, other) && option_given(call, other)) {
            return;
        }
        if (in_set(others, other)) {
            wanted =
                phrase_of("%s%s--%s", wanted.text, *wanted.text ? " or " : "", rows[other].name);
        }
    }
    if (option_given(call, id)) {
        wrong_call("--%s needs %s", rows[id].name, wanted.text);
    }
}
