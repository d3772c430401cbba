#include "fuzz/handler_seeds.h"

#include "codec/bhttp.h"
#include "codec/dialect.h"
#include "codec/dns.h"
#include "codec/ohttp_chunks.h"
#include "fuzz/fuzz.h"

#include <time.h>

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
                                    {"cookie", "a=1"},
                                    {"cookie", "b=2"},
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
    for (size_t way = 0; way < 8; way++) {
        seed(GATEWAY + way * HANDLERS, POST(OHTTP_CHUNKED_REQUEST_TYPE) "/",
             wire_written(&encoded));
    }
}

void handler_seeds_add(void)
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
    seed(RELAY, POST(OHTTP_CHUNKED_REQUEST_TYPE) "/relay\nCONTENT_LENGTH=4", body);
    seed(KEYCONFIG, GET "/?dialect=draft-01\nHTTP_IF_NONE_MATCH=W/\"a\", *", ODOH_NO_BYTES);
    seed(KEYCONFIG, GET "/ohttp-configs\nHTTP_IF_MATCH=\"a\", \"b\"", ODOH_NO_BYTES);
    seed(TARGET, POST(ODOH_MEDIA_TYPE) "/", query);
    seed(TARGET, GET "/?dns=AAABAAABAAAAAAAAAAACAAE%3D", ODOH_NO_BYTES);
    seed(TARGET, "ODOH_ENDPOINT=metrics", ODOH_NO_BYTES);
    seed_inner("POST", "dns", "/dns-query", query);
    seed_inner("GET", "dns", "/dns-query?dns=AAABAAABAAAAAAAAAAACAAE", ODOH_NO_BYTES);
    seed_inner("PUT", "api:443", "/a/%2e./b", query);
    seed_inner("POST", "api", "/a", query);
    seed_inner("HEAD", "api", "/a?b", ODOH_NO_BYTES);
}
