/* What odohctl reads from servers and networks: whatever it is, all that is made from it to be
 * printed is printable. Nothing here opens a socket. */
#include "fuzz/fuzz.h"

#include "../../tools/odohctl/answer_json.h"
#include "base/memory.h"
#include "client/blame.h"
#include "client/discovery.h"
#include "client/dnr_offers.h"
#include "client/plan.h"
#include "client/record_lookup.h"
#include "codec/text.h"
#include "https/certificate_pins.h"

static question asked;

static void require_printable(const char *text)
{
    REQUIRE(fuzz_printable(odoh_text(text)));
}

static void check_answer(odoh_bytes message)
{
    static const char *const sections[] = {"question", "answer", "authority", "additional"};
    failure why;
    json_t *answer = answer_read(&asked, message, &why);

    for (size_t i = 0; i < ODOH_COUNT(sections); i++) {
        const json_t *records = json_object_get(answer, sections[i]);

        for (size_t j = 0; j < json_array_size(records); j++) {
            require_printable(report_member(json_array_get(records, j), "name"));
            require_printable(report_member(json_array_get(records, j), "data"));
        }
    }
    json_decref(answer);
}

/* The input is both the Proxy-Status field and the body. */
static void check_refusal(odoh_bytes input)
{
    wire_writer fields = fuzz_writer(input.length + 64);
    route way = {.server.role = "gateway", .forwarder.role = "relay"};
    fault problem;

    bhttp_write_field(&fields, odoh_text("content-type"), odoh_text("text/plain"));
    bhttp_write_field(&fields, odoh_text("proxy-status"), input);
    https_response reply = {.status = 400, .fields = wire_written(&fields), .body = input};

    REQUIRE(!blame_refusal(&problem, &way, &reply) && problem.hop);
    require_printable(problem.why.text);
}

/* libcurl must find the same server in the URL as odohctl has judged. */
static void check_url(const site *place)
{
    CURLU *url = curl_url();
    char *user = NULL;
    char *port = NULL;

    if (curl_url_set(url, CURLUPART_URL, site_url(place).text, 0) == CURLUE_OK) {
        REQUIRE(curl_url_get(url, CURLUPART_USER, &user, 0) == CURLUE_NO_USER);
        REQUIRE(curl_url_get(url, CURLUPART_PORT, &port, CURLU_DEFAULT_PORT) == CURLUE_OK);
        REQUIRE(strcmp(port, phrase_of("%u", place->authority.port).text) == 0);
    }
    curl_free(port);
    curl_url_cleanup(url);
}

static void check_site(odoh_bytes text)
{
    site place;
    failure why;

    if (site_parse(&place, "proxy", fuzz_text(text), STAMP_PROXY, &why)) {
        REQUIRE(fuzz_printable(odoh_text(place.path)) && !strchr(place.path, ' '));
        REQUIRE(*place.authority.host && place.authority.port != 0);
        check_url(&place);
    }
}

/* Every step here ends before it returns, since the lookups are answered at once. */
static void note_success(void *succeeded, const fault *problem)
{
    *(bool *)succeeded = !problem;
    require_printable(problem ? problem->why.text : "");
}

static void check_option(odoh_bytes option)
{
    network net = {.settings.numbers = SVCB_DEFAULT_NUMBERS};
    wire_writer text = fuzz_writer(2 * option.length + 1);
    offer_list found;
    bool succeeded = false;

    /* Anything else would be taken for a name, and looked up. */
    if (option.length < DISCOVERY_MIN_OPTION || option.length > DISCOVERY_MAX_OPTION) {
        return;
    }
    text_write_hex(&text, option);
    discovery_of_service(&found, &net, wire_finish_text(&text), NULL, note_success, &succeeded);
    REQUIRE(succeeded == (found.count > 0));
    for (size_t i = 0; i < found.count; i++) {
        site gateways[OFFER_MAX_GATEWAYS];
        public_key key;

        REQUIRE(i == 0 || found.offers[i - 1].priority <= found.offers[i].priority);
        require_printable(found.offers[i].server.host);
        for (size_t count = offer_gateways(&found.offers[i], gateways); count > 0; count--) {
            require_printable(gateways[count - 1].path);
        }
        REQUIRE(!offer_key(&found.offers[i], &odoh_draft_01, HPKE_PREFER_HYBRID, &key) ||
                !key.list_has_hybrid || public_key_is_hybrid(&key));
    }
    offer_list_free(&found);
}

#define SERVICE "service.example"

enum {
    MAX_RECORDS = 40,
    SECURE = 1,
    BOGUS = 2,
    RENAMED = 4,
};

static wire_reader replies;
static bool any_secure;

/* A reply is a byte of flags, then records that each follow their length, then a zero. */
void lookup_records(network *net, const char *name, int type, records_callback *done, void *context)
{
    uint8_t flags = wire_read_u8(&replies);
    struct ub_result *reply = memory_new(1, sizeof *reply);

    (void)net, (void)type;
    require_printable(name);
    *reply = (struct ub_result){.secure = flags & SECURE,
                                .bogus = flags & BOGUS,
                                .canonname = flags & RENAMED ? memory_text(odoh_text("c.")) : NULL,
                                .data = memory_new(MAX_RECORDS + 1, sizeof(char *)),
                                .len = memory_new(MAX_RECORDS, sizeof(int))};
    any_secure |= reply->secure;
    for (size_t i = 0; i < MAX_RECORDS; i++) {
        odoh_bytes record = wire_read_vector8(&replies);

        if (record.length == 0) {
            break;
        }
        reply->havedata = true;
        reply->data[i] = memcpy(memory_new(record.length, 1), record.data, record.length);
        reply->len[i] = (int)record.length;
    }
    done(context, reply, NULL);
    ub_resolve_free(reply);
}

bool lookup_resolver(url_authority *resolver, const network *net, failure *why)
{
    (void)resolver, (void)net;
    return fail(why, "there is no resolver");
}

/* Unsigned records supply no key, and cannot change whose certificate vouches for one. Once a
 * signed one has supplied a key, no route is left that would fetch its own. */
static void check_plan(odoh_bytes input, const odoh_dialect *dialect)
{
    static plan made;
    network net = {.settings.numbers = SVCB_DEFAULT_NUMBERS, .signed_services = json_object()};
    route_spec spec = {.dialect = dialect, .forwarder = "forwarder.example/", .service = SERVICE};
    bool succeeded = false;

    replies = wire_reader_of(input);
    any_secure = false;
    plan_make(&made, &net, &spec, note_success, &succeeded);
    REQUIRE(succeeded == (made.count > 0));
    for (size_t i = 0; i < made.count; i++) {
        bool is_own_name = strcmp(made.routes[i].keys.authority.host, SERVICE) == 0;

        check_url(&made.routes[i].keys);
        REQUIRE(any_secure || (made.keys[i].count == 0 && is_own_name));
        REQUIRE(!dialect || is_own_name);
        REQUIRE(made.keys[i].count > 0 || !network_has_signed_key(&net, SERVICE));
    }
    json_decref(net.signed_services);
}

static void check_records(odoh_bytes input)
{
    check_plan(input, &odoh_rfc9230);
    check_plan(input, NULL);
}

static void check_certificate(odoh_bytes der)
{
    uint8_t digest[STAMP_HASH];

    REQUIRE(!certificate_pins_hash(digest, der) ||
            !odoh_all_zero(odoh_bytes_of(digest, STAMP_HASH)));
}

enum {
    ANSWER,
    REFUSAL,
    SITE,
    OPTION_BYTES,
    CERTIFICATE,
    RECORDS,
};

static void (*const checks[])(odoh_bytes input) = {
    [ANSWER] = check_answer,       [REFUSAL] = check_refusal,         [SITE] = check_site,
    [OPTION_BYTES] = check_option, [CERTIFICATE] = check_certificate, [RECORDS] = check_records,
};

static void seed_with_hex(size_t choice, const char *digits)
{
    wire_writer bytes = fuzz_writer(strlen(digits));

    REQUIRE(text_decode_hex(&bytes, odoh_text(digits)));
    fuzz_seed_with(choice, wire_written(&bytes));
}

void fuzz_start(void)
{
    asked = question_of(".", "TXT", false, NULL);
    asked.message[0] = asked.message[1] = 0; /* the ID, so that a corpus stays good */
    seed_with_hex(ANSWER, "000081800001000100000001"
                          "0000100001"
                          "00001000010000003c00020161"
                          "00002904d000000000000b000f0003001761000c0000");
    seed_with_hex(OPTION_BYTES, "a252005000010301610004c00002010001000302683200080000ff00000a0968"
                                "747470733a2f2f61ff0100280020000100010020090909090909090909090909"
                                "0909090909090909090909090909090909090909");
    /* An alias and a signed key; then no SVCB record, and an unsigned gateway. */
    seed_with_hex(RECORDS,
                  "0105000001610000055400010000010003026832000700102f646e732d71756572797b3f"
                  "646e737d000800008001002e002c00010028002000010001002009090909090909090909"
                  "09090909090909090909090909090909090909090909");
    seed_with_hex(RECORDS, "0000001d00010162000003000201bb00080000ff00000a0968747470733a2f2f62");
    fuzz_seed_with(REFUSAL,
                   odoh_text("a; details=\"b\\\";\"; error=dns_error, c; received-status=1"));
    fuzz_seed_with(REFUSAL, odoh_text("{\"type\": \"a\"}"));
    fuzz_seed_with(SITE, odoh_text("https://[::1]:1/a{?b}"));
    fuzz_seed_with(SITE, odoh_text("https://a{@b/"));
    fuzz_seed_with(SITE, odoh_text("sdns://hQAAAAAAAAAAAjoxAAFoAS8"));
    fuzz_seed_with(CERTIFICATE, odoh_bytes_of("\x30\x81\x04\x30\x02\x05\x00", 7));
}

void fuzz_one(odoh_bytes input)
{
    wire_reader reader = wire_reader_of(input);
    size_t choice = wire_read_u8(&reader) % ODOH_COUNT(checks);

    checks[choice](wire_read_rest(&reader));
}
