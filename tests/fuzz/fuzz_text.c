/* Encodings, pieces of HTTP's syntax, authorities, URLs and paths. */
#include "fuzz/fuzz.h"

#include "codec/text.h"
#include "codec/url.h"

#include <arpa/inet.h>
#include <ctype.h>

void fuzz_start(void)
{
    static const char *const seeds[] = {
        "https://Target.example.:8443/dns-query?dns=AAAB&x=%2f",
        "http://[::ffff:1.2.3.4]:80",
        "0x7f.0.01",
        "2001:db8::1",
        "/a/%2e%252e;/b\\.%25%32%65?..",
        "00ff7Fa0",
        "Zm9v-_8=",
        "public, max-age=\"60\"",
        "text/plain; charset=utf-8",
        "dns=a&dns&b=c",
    };

    for (size_t i = 0; i < ODOH_COUNT(seeds); i++) {
        fuzz_seed(odoh_text(seeds[i]));
    }
}

static void check_encoding(odoh_bytes input, void (*write)(wire_writer *, odoh_bytes),
                           bool (*decode)(wire_writer *, odoh_bytes))
{
    wire_writer text = fuzz_writer(2 * input.length);
    wire_writer bytes = fuzz_writer(input.length);
    wire_writer decoded = fuzz_writer(input.length);

    write(&text, input);
    REQUIRE(decode(&bytes, wire_written(&text)) && odoh_equal(wire_written(&bytes), input));
    REQUIRE(!decode(&decoded, input) || fuzz_printable(input));
}

static void check_fields(odoh_bytes input)
{
    wire_writer printable = fuzz_writer(4 * input.length);
    wire_writer decoded = fuzz_writer(input.length);
    odoh_bytes value;

    text_write_printable(&printable, input);
    REQUIRE(!printable.failed && fuzz_printable(wire_written(&printable)));
    REQUIRE(text_decode_percent(&decoded, input) || memchr(input.data, '%', input.length));
    REQUIRE(fuzz_within(text_trim(input), input));
    REQUIRE(text_query_parameter(input, "dns", &value) > 0 || value.length == 0);
    REQUIRE(fuzz_within(value, input));
    REQUIRE(!text_is_token(input) || (text_is_field_value(input) && text_list_has(input, input)));
    REQUIRE(!text_is_media_type(input, "text/plain") || input.length >= strlen("text/plain"));
    REQUIRE(text_max_age(input) == 0 || input.length >= strlen("max-age=1"));
}

/* The spelling is stable, and the C library never takes a name for an address. */
static void check_authority(const url_authority *authority)
{
    wire_writer text = fuzz_writer(URL_MAX_AUTHORITY);
    url_authority again;
    struct in_addr address;

    url_write_authority(&text, authority, URL_HTTPS_PORT);
    REQUIRE(wire_finish_text(&text) && text_made_of(wire_written(&text), "-_.:[]"));
    REQUIRE(url_parse_authority(&again, wire_written(&text), URL_HTTPS_PORT));
    REQUIRE(url_same_authority(&again, authority) && again.is_address == authority->is_address);
    REQUIRE(authority->is_address ==
            (inet_aton(authority->host, &address) || strchr(authority->host, ':')));
    REQUIRE(authority->port != 0);
}

/* As a lenient server does it, leaving a bad escape alone. */
static odoh_bytes decode_leniently(odoh_bytes path)
{
    wire_writer output = fuzz_writer(path.length);

    for (size_t i = 0; i < path.length; i++) {
        if (path.data[i] == '%' && i + 2 < path.length && isxdigit(path.data[i + 1]) &&
            isxdigit(path.data[i + 2])) {
            REQUIRE(text_decode_hex(&output, odoh_bytes_of(path.data + i + 1, 2)));
            i += 2;
        } else {
            wire_write_u8(&output, path.data[i]);
        }
    }
    return wire_written(&output);
}

static void check_safe_path(odoh_bytes input)
{
    wire_reader whole = wire_reader_of(input);
    odoh_bytes path = wire_read_until(&whole, "?");

    REQUIRE(fuzz_printable(input) && input.data[0] == '/' &&
            !memchr(input.data, ' ', input.length));
    for (size_t round = 0; round < 6; round++, path = decode_leniently(path)) {
        wire_reader reader = wire_reader_of(path);

        while (wire_remaining(&reader) > 0) {
            wire_read_u8(&reader);
            odoh_bytes segment = wire_read_until(&reader, "/\\;");

            REQUIRE(!odoh_equal(segment, odoh_text(".")) && !odoh_equal(segment, odoh_text("..")));
        }
    }
}

void fuzz_one(odoh_bytes input)
{
    url_authority authority;
    url_parts url;

    check_encoding(input, text_write_hex, text_decode_hex);
    check_encoding(input, text_write_base64url, text_decode_base64url);
    check_fields(input);
    if (url_parse_authority(&authority, input, URL_HTTPS_PORT)) {
        check_authority(&authority);
    }
    if (url_parse(&url, input)) {
        REQUIRE(fuzz_printable(input) && fuzz_within(url.path, input));
        check_authority(&url.authority);
    }
    if (url_path_is_safe(input)) {
        check_safe_path(input);
    }
}
