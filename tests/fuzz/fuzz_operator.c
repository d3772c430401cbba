/* What an operator writes outside the config file: odohctl's command line, a handler's --listen,
 * and a credential's header. No command is run, and no name is looked up. */
#include "fuzz/fuzz.h"

#include "../../tools/odohctl/client_options.h"
#include "../../tools/odohctl/key.c" /* NOLINT(bugprone-suspicious-include) */
#include "../../tools/odohctl/question.h"
#include "base/socket_address.h"
#include "client/anchors.h"
#include "https/trust_store.h"

#include <netdb.h>
#include <setjmp.h>
#include <unistd.h>

enum {
    MAX_WORDS = 24
};

static jmp_buf refused;
static fuzz_file named_file;

/* odohctl.mk puts these in the place of wrong_call and getaddrinfo. */
void leave_call(const char *format, ...) __asm__("__wrap_wrong_call");
int find_nothing(void) __asm__("__wrap_getaddrinfo");

void leave_call(const char *format, ...)
{
    (void)format;
    longjmp(refused, 1);
}

int find_nothing(void)
{
    return EAI_NONAME;
}

/* Each line is a word. One that asks for the help, which exits, is left out. */
static int split(char **words, odoh_bytes input)
{
    wire_reader reader = wire_reader_of(input);
    int count = 0;

    words[count++] = "command";
    do {
        words[count] = fuzz_text(wire_read_until(&reader, "\n"));
        count += !strstr(words[count], "-h") && !strstr(words[count], "xh"); /* as in -xh */
    } while (count < MAX_WORDS && wire_accept(&reader, "\n"));
    words[count] = NULL;
    optind = 0;
    return count;
}

static void check_route(route way)
{
    const site *places[] = {&way.server, &way.keys, &way.forwarder, &way.mirror};

    for (size_t i = 0; i < ODOH_COUNT(places); i++) {
        url_parts url;
        phrase text = site_url(places[i]);

        REQUIRE(!places[i]->role || (url_parse(&url, odoh_text(text.text)) &&
                                     url_same_authority(&url.authority, &places[i]->authority)));
    }
}

static void check_query(odoh_bytes input)
{
    char *words[MAX_WORDS + 1];
    arguments call;

    if (setjmp(refused) == 0) {
        options_parse(&call, &query_command, split(words, input), words);
        question asked = question_of_call(&call);

        REQUIRE(asked.length > 0 && asked.length % QUESTION_BLOCK == 0);
        if (option_given(&call, OPTION_GATEWAY) || option_given(&call, OPTION_TARGET)) {
            check_route(options_route(&call, !option_given(&call, OPTION_GATEWAY)));
        }
        REQUIRE(options_network_settings(&call, NULL).timeout_ms > 0);
    }
}

static void check_key_options(odoh_bytes input)
{
    char *words[MAX_WORDS + 1];
    int count = split(words, input);
    const action *chosen = count > 1 ? find_action(words[1]) : NULL;
    key_call call = {.suite = hpke_default_suite(), .period = DAY};
    failure why;

    if (chosen && read_arguments(&call, chosen, count - 1, words + 1, &why)) {
        REQUIRE(call.path && call.suite.kem && call.suite.kdf && call.suite.aead);
        REQUIRE(call.period >= KEY_MIN_PERIOD && call.period <= KEY_MAX_PERIOD);
        REQUIRE(call.grace >= 0 && call.grace <= KEY_MAX_GRACE);
    }
}

static void check_listen(odoh_bytes input)
{
    socket_address address;
    failure why;

    if (socket_address_parse(&address, fuzz_text(input), &why)) {
        REQUIRE(address.any.sa_family == AF_UNIX
                    ? memchr(address.local.sun_path, 0, sizeof address.local.sun_path) != NULL
                    : address.ipv4.sin_port != 0);
    }
}

static void check_header(odoh_bytes input)
{
    config_credential files = {.header_file = fuzz_file_with(&named_file, input)};
    config_credentials credentials = {&files, 1};
    trust_store store;
    failure why;

    if (trust_open(&store, NULL, &credentials, &why)) {
        const char *header = store.credentials[0].header;

        REQUIRE(!strpbrk(header, "\r\n") && strchr(header, ':'));
        REQUIRE(strncasecmp(header, "host:", 5) != 0);
    }
    trust_free(&store);
}

static void check_trust_anchor(odoh_bytes input)
{
    json_t *anchors = json_array();
    failure why;

    REQUIRE(!anchors_read(anchors, fuzz_file_with(&named_file, input), &why) ||
            json_array_size(anchors) > 0);
    for (size_t i = 0; i < json_array_size(anchors); i++) {
        REQUIRE(!strchr(json_string_value(json_array_get(anchors, i)), '\n'));
    }
    json_decref(anchors);
}

static const struct {
    void (*check)(odoh_bytes input);
    const char *seed;
} checks[] = {
    {check_query, "a.b\nTYPE1\n--target\nhttps://t/q{?dns}\n--proxy\nhttps://p/{targethost}"
                  "{+targetpath}\n--dialect\nobfuscated\n--key-tunnel\nsocks5://u:p@[::1]:1/"},
    {check_query, "::1\n--reverse\n--gateway=https://g\n--relay\nhttps://r{/host}\n--key-url\n"
                  "https://k\n--resolver\n1.2.3.4:5\n--timeout\n1\n--mirror\noff"},
    {check_query, "a\\046\n--target\nsdns://BQcAAAAAAAAAAWgBLw\n--proxy\n"
                  "sdns://hQAAAAAAAAAAAjoxAAFoAS8\n--gateway-number=65281"},
    {check_query, "MX\nIN\nb\xc3\xbc.a\n@t/q\n+subnet=1::/47\n+dnssec"},
    {check_trust_anchor, "a. CERT 0 1 1 AAAA"},
    {check_key_options, "new\nf\n--kem\np-256\n--kdf=hkdf-sha384\n--aead\naes-256-gcm\n--period\n"
                        "12h\n--grace\n1"},
    {check_key_options, "import\n--until\n2030-02-28\nf"},
    {check_listen, "unix:/a"},
    {check_listen, "[::1]:1"},
    {check_header, "Authorization: a\r\n"},
    {check_trust_anchor, "$TTL 1\n. IN DS ( 1 13 2\n 00ff ) ; a\na. DNSKEY 257 3 15 AAAA\n"},
};

void fuzz_start(void)
{
    for (size_t i = 0; i < ODOH_COUNT(checks); i++) {
        fuzz_seed_with(i, odoh_text(checks[i].seed));
    }
}

void fuzz_one(odoh_bytes input)
{
    wire_reader reader = wire_reader_of(input);
    size_t choice = wire_read_u8(&reader) % ODOH_COUNT(checks);

    checks[choice].check(wire_read_rest(&reader));
}
