/* The five handlers, from a request's variables and body to its reply. The HTTPS client and the
 * resolver are replaced, so nothing is sent, and what would have been is checked.
 *
 * An input is a byte that picks the handler, lines of variables, an empty line, and the body. The
 * target and the gateway get that body sealed. */
#include "fuzz/fuzz.h"

#include "answer/resolving.h"
#include "answer/served_keys.h"
#include "base/log.h"
#include "codec/text.h"
#include "server/admission.h"
#include "server/outgoing.h"
#include "server/server.h"

#include <stdio.h>

enum {
    PROXY,
    RELAY,
    KEYCONFIG,
    TARGET,
    GATEWAY,
    HANDLERS
};

enum {
    MAX_VARIABLES = 12
};

/* Each handler's main, as fuzz.mk renames it. */
int proxy_main(int argc, char **argv), relay_main(int argc, char **argv);
int keyconfig_main(int argc, char **argv), target_main(int argc, char **argv);
int gateway_main(int argc, char **argv);

static const char settings[] =
    "{\"keys\": {\"file\": \"%s\"}, \"target\": {\"plain_doh\": true, \"dialects\": \"draft-01\"},"
    " \"proxy\": {\"allow_targets\": \"*,listed:1\", \"dialects\": \"obfuscated\", \"key_mirror\": "
    "true,"
    "           \"rate_limit\": {\"per_second\": 1e6, \"burst\": 1e9}},"
    " \"relay\": {\"gateways\": {\"/relay\": \"https://listed:1/g\"}, \"allow_gateways\": \"*\","
    "           \"key_mirror\": true, \"cors_origins\": \"https://app\"},"
    " \"gateway\": {\"origins\": {\"api\": \"https://listed:1/base\"}, \"date_window_s\": 86400}}";

static uv_loop_t loop;
static fuzz_file saved_config;
static service_instance *instances[HANDLERS];
static size_t chosen, replies;
static hpke_key_pair ephemeral;

int server_main(const handler *program, int argc, char **argv)
{
    failure why;
    service *opened = service_open(program, saved_config.path, false, &why);

    (void)argc, (void)argv;
    REQUIRE(opened);
    instances[chosen] = instance_open(opened, &loop);
    return 0;
}

bool resolving_open(service *opened, failure *why)
{
    (void)opened, (void)why;
    return true;
}

void resolving_answer(request *current, const dns_query *query, size_t limit,
                      resolving_callback *done, void *context)
{
    wire_writer answer = request_writer(current, 468);
    size_t padding = dns_write_answer(&answer, query, NULL, limit);

    done(context, wire_written(&answer), padding, OUTCOME_OK);
}

bool outgoing_open(service *opened, const config_forwarding *forwarding, failure *why)
{
    (void)opened, (void)forwarding, (void)why;
    return true;
}

static void check_outgoing(const https_request *outgoing)
{
    const url_authority *authority = &outgoing->url.authority;
    wire_reader path = wire_reader_of(outgoing->url.path);
    wire_reader fields = wire_reader_of(outgoing->fields);
    bhttp_field field;

    REQUIRE(outgoing->url.secure && text_is_token(outgoing->method));
    REQUIRE(url_path_is_safe(outgoing->url.path));
    REQUIRE(outgoing->public_only ? authority->port == URL_HTTPS_PORT && chosen != GATEWAY
                                  : strcmp(authority->host, "listed") == 0 && authority->port == 1);
    REQUIRE(chosen != GATEWAY || wire_accept(&path, "/base/"));
    while (bhttp_next_field(&fields, &field)) {
        REQUIRE(text_is_token(field.name) && text_is_field_value(field.value));
        REQUIRE(chosen == GATEWAY
                    ? !text_list_has(odoh_text("host,content-length,connection,transfer-encoding,"
                                               "forwarded,x-forwarded-for,x_forwarded_for"),
                                     field.name)
                    : text_list_has(odoh_text("accept,content-type,cache-control"), field.name));
    }
}

/* The peer answers with the type that was asked for, and a status that the body picks. */
void outgoing_send(request *current, https_request *outgoing, https_callback *done, void *context)
{
    static const int statuses[] = {200, 307, 401, 503};
    wire_writer fields = request_writer(current, 100 + outgoing->fields.length);
    odoh_bytes accepted;

    check_outgoing(outgoing);
    bhttp_find_field(outgoing->fields, "accept", &accepted);
    bhttp_write_field(&fields, odoh_text("content-type"), accepted);
    bhttp_write_field(&fields, odoh_text("set-cookie"), odoh_text("peer"));
    done(context,
         &(https_response){.status = statuses[outgoing->body.length % ODOH_COUNT(statuses)],
                           .fields = wire_written(&fields),
                           .body = odoh_text("content"),
                           .redirect = odoh_text("https://elsewhere/g")});
}

static void deliver(request *current, odoh_bytes head, odoh_bytes body)
{
    wire_reader lines = wire_reader_of(head);
    wire_reader status = lines;

    (void)current;
    REQUIRE(wire_accept(&status, "Status: ") && wire_read_decimal(&status, 599) != 500);
    /* The gateway passes on the peer's cookie, but only sealed. */
    REQUIRE(chosen != GATEWAY ||
            !memmem(body.data ? body.data : head.data, body.length, "set-cookie", 10));
    do {
        odoh_bytes name = wire_read_until(&lines, ":");

        REQUIRE(text_is_token(name) && !odoh_equal_ignoring_case(name, odoh_text("set-cookie")));
        REQUIRE(text_is_field_value(wire_read_until(&lines, "\r")) && wire_accept(&lines, "\r\n"));
    } while (!wire_accept(&lines, "\r\n"));
    REQUIRE(wire_finished(&lines));
    replies++;
}

static odoh_bytes seal(odoh_bytes body)
{
    static const uint8_t entropy[ODOH_ENTROPY] = {1};
    request asking = {.instance = instances[chosen]};
    const ring_key *key =
        served_keys(&asking, chosen == GATEWAY ? KEY_CHAIN_OHTTP : KEY_CHAIN_ODOH)->current;
    wire_writer sealed = fuzz_writer(body.length + ODOH_MAX_OVERHEAD);
    wire_writer scratch = fuzz_writer(sealed.capacity);
    ohttp_exchange ohttp;
    odoh_exchange odoh;
    odoh_status status =
        chosen == GATEWAY ? ohttp_seal_request(&sealed, &ohttp, &key->ohttp, body, &ephemeral)
                          : odoh_rfc9230.seal_query(&sealed, &odoh, &scratch, &key->odoh,
                                                    (odoh_plaintext){body, 0}, &ephemeral, entropy);

    return status == ODOH_OK ? wire_written(&sealed) : body;
}

void fuzz_one(odoh_bytes input)
{
    wire_reader reader = wire_reader_of(input);
    char *variables[MAX_VARIABLES + 1] = {0};
    request current = {.variables = variables, .deliver = deliver};

    chosen = wire_read_u8(&reader) % HANDLERS;
    for (size_t i = 0; i < MAX_VARIABLES && !wire_accept(&reader, "\n"); i++) {
        variables[i] = fuzz_text(wire_read_until(&reader, "\n"));
        wire_accept(&reader, "\n");
    }
    current.body = wire_read_rest(&reader);
    current.body = chosen >= TARGET ? seal(current.body) : current.body;
    replies = 0;
    request_start(&current, instances[chosen]);
    uv_run(&loop, UV_RUN_NOWAIT); /* a batch of key exchanges is answered on the next turn */
    REQUIRE(replies == 1);
}

static void seed(size_t choice, const char *variables, odoh_bytes body)
{
    wire_writer input = fuzz_writer(1000);

    wire_write_text(&input, variables);
    wire_write_text(&input, "\n\n");
    wire_write_bytes(&input, body);
    fuzz_seed_with(choice, wire_written(&input));
}

#define GET "REQUEST_METHOD=GET\nREQUEST_URI="
#define POST(type) "REQUEST_METHOD=POST\nCONTENT_TYPE=" type "\nREQUEST_URI="

static void seed_inner(const char *method, const char *authority, const char *path,
                       odoh_bytes content)
{
    wire_writer fields = fuzz_writer(300);
    wire_writer encoded = fuzz_writer(600);
    char date[40];
    time_t now = time(NULL);

    strftime(date, sizeof date, "%a, %d %b %Y %H:%M:%S GMT", gmtime(&now));
    const char *const pairs[][2] = {{"date", date},
                                    {"content-type", DNS_MEDIA_TYPE},
                                    {"host", authority},
                                    {"connection", "a, b"},
                                    {"a", ""},
                                    {"x-forwarded-for", "1"},
                                    {"content-length", content.length ? "17" : "0"}};

    for (size_t i = 0; i < ODOH_COUNT(pairs); i++) {
        bhttp_write_field(&fields, odoh_text(pairs[i][0]), odoh_text(pairs[i][1]));
    }
    bhttp_write_request(&encoded,
                        &(bhttp_message){.indeterminate_length = true,
                                         .method = odoh_text(method),
                                         .scheme = odoh_text("https"),
                                         .authority = odoh_text(authority),
                                         .path = odoh_text(path),
                                         .headers = wire_written(&fields),
                                         .content = content},
                        true);
    seed(GATEWAY, POST(OHTTP_REQUEST_TYPE) "/", wire_written(&encoded));
}

static void add_seeds(void)
{
    static const uint8_t root_ns[] = {0, 0, 1, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 2, 0, 1};
    odoh_bytes query = odoh_bytes_of(root_ns, sizeof root_ns);
    odoh_bytes body = odoh_text("body");

    seed(PROXY, POST(ODOH_MEDIA_TYPE) "/proxy?targethost=a%3A443&targetpath=%2Fq\nCONTENT_LENGTH=4",
         body);
    seed(PROXY, POST(ODOH_MEDIA_TYPE) "https://p/p/listed:1/q\nSCRIPT_NAME=/p\nREMOTE_ADDR=::1%1",
         body);
    seed(PROXY, POST(ODOH_OBFUSCATED_MEDIA_TYPE) "/q\nHTTP_HOST=a\nHTTP_CACHE_CONTROL=a, b", body);
    seed(PROXY, GET "/proxy/a/.well-known/odohconfigs%3Fdialect=draft-01", ODOH_NO_BYTES);
    seed(RELAY, POST(OHTTP_REQUEST_TYPE) "/relay\nHTTP_ORIGIN=https://app", body);
    seed(RELAY, POST(OHTTP_REQUEST_TYPE) "/relay/a%2eb\nREMOTE_ADDR=192.0.2.1", query);
    seed(KEYCONFIG, GET "/?dialect=draft-01\nHTTP_IF_NONE_MATCH=W/\"a\", *", ODOH_NO_BYTES);
    seed(KEYCONFIG, GET "/ohttp-configs\nHTTP_IF_MATCH=\"a\", \"b\"", ODOH_NO_BYTES);
    seed(TARGET, POST(ODOH_MEDIA_TYPE) "/", query);
    seed(TARGET, GET "/?dns=AAABAAABAAAAAAAAAAACAAE%3D", ODOH_NO_BYTES);
    seed(TARGET, "ODOH_ENDPOINT=metrics", ODOH_NO_BYTES);
    seed_inner("POST", "dns", "/dns-query", query);
    seed_inner("GET", "dns", "/dns-query?dns=AAABAAABAAAAAAAAAAACAAE", ODOH_NO_BYTES);
    seed_inner("PUT", "api:443", "/a/%2e./b", query);
    seed_inner("HEAD", "api", "/a?b", ODOH_NO_BYTES);
}

void fuzz_start(void)
{
    int (*const mains[HANDLERS])(int, char **) = {proxy_main, relay_main, keyconfig_main,
                                                  target_main, gateway_main};
    key_file keys = {.secret = true};
    fuzz_file saved_keys = {0};

    for (key_chain_id id = 0; id < KEY_CHAINS; id++) {
        keys.chains[id] =
            (key_chain){hpke_default_suite(), .period_seconds = KEY_MAX_PERIOD, .segment_count = 1};
    }
    wire_writer text = key_file_format(&keys);

    fuzz_file_with(&saved_keys, wire_written(&text));
    fuzz_file_with(&saved_config, ODOH_NO_BYTES);
    REQUIRE(dprintf(saved_config.descriptor, settings, saved_keys.path) > 0);
    memory_writer_free(&text);
    hpke_key_pair_derive(&ephemeral, hpke_default_suite().kem, odoh_text("client"));
    log_set_level(LOG_LEVEL_ERROR);
    REQUIRE(uv_loop_init(&loop) == 0);
    for (chosen = 0; chosen < HANDLERS; chosen++) {
        mains[chosen](0, NULL);
    }
    add_seeds();
}
