/* SVCB, DNR, stamps and URI templates: what parses survives being written again, and no text that
 * is made from it can break a line. */
#include "fuzz/fuzz.h"

#include "codec/dnr.h"
#include "codec/stamp.h"
#include "codec/uri_template.h"

#define NUMBERS SVCB_DEFAULT_NUMBERS

static void check_record(odoh_bytes data)
{
    svcb_record record;

    if (svcb_parse(&record, data, NUMBERS) != ODOH_OK) {
        return;
    }
    REQUIRE(fuzz_within(record.target, data) && fuzz_within(record.params, data));
    for (svcb_spelling spelling = SVCB_NAMED; spelling <= SVCB_PORTABLE; spelling++) {
        wire_writer text = fuzz_writer(16 * data.length + 32);
        wire_writer again = fuzz_writer(data.length);

        svcb_write_text(&text, &record, NUMBERS, spelling);
        REQUIRE(!text.failed && fuzz_printable(wire_written(&text)));
        odoh_status status = svcb_scan(&again, wire_written(&text), NUMBERS);

        /* A record this short is within the limits on text. */
        if (data.length <= (size_t)2 * SVCB_MAX_TEXT_PARAMS) {
            REQUIRE((status == ODOH_OK) == svcb_params_are_consistent(record.params));
        }
        REQUIRE(status != ODOH_OK || record.priority == 0 ||
                odoh_equal(wire_written(&again), data));
    }
}

static void check_record_text(odoh_bytes text)
{
    wire_writer data = fuzz_writer(8 * text.length + 16);
    svcb_record record;

    if (svcb_scan(&data, text, NUMBERS) == ODOH_OK) {
        REQUIRE(svcb_parse(&record, wire_written(&data), NUMBERS) == ODOH_OK);
        check_record(wire_written(&data));
    }
}

static void check_option(odoh_bytes option)
{
    wire_writer data = fuzz_writer(option.length);
    wire_writer again = fuzz_writer(option.length);
    dnr_carrier carrier;
    dnr_option parsed;

    if (dnr_unwrap(&data, &carrier, option) != ODOH_OK ||
        dnr_parse(&parsed, carrier, wire_written(&data), NUMBERS) != ODOH_OK) {
        return;
    }
    for (size_t i = 0; i < parsed.count; i++) {
        dnr_write_data(&again, carrier, &parsed.instances[i]);
    }
    REQUIRE(!again.failed && odoh_equal(wire_written(&again), wire_written(&data)));
}

static void check_stamp(odoh_bytes text)
{
    wire_writer scratch = fuzz_writer(STAMP_MAX_DECODED);
    wire_writer output = fuzz_writer(text.length);
    wire_writer more_scratch = fuzz_writer(text.length);
    dns_stamp stamp;
    dns_stamp again;

    if (stamp_parse(&stamp, &scratch, text) != ODOH_OK) {
        return;
    }
    stamp_write(&output, &stamp);
    REQUIRE(!output.failed && stamp_parse(&again, &more_scratch, wire_written(&output)) == ODOH_OK);
    REQUIRE(again.properties == stamp.properties && again.hash_count == stamp.hash_count);
    REQUIRE(odoh_equal(again.authority, stamp.authority) && odoh_equal(again.path, stamp.path));
    REQUIRE(odoh_equal(again.address, stamp.address));
}

static void check_template(odoh_bytes pattern)
{
    uri_variable variables[] = {{"a", odoh_text("/ \r\n%{\xff%41"), 0}, {"b", ODOH_NO_BYTES, 0}};
    wire_writer output = fuzz_writer(20 * pattern.length + 1);
    odoh_status status = uri_template_expand(&output, pattern, variables, ODOH_COUNT(variables));

    REQUIRE(status != ODOH_NO_SPACE);
    if (status == ODOH_OK) {
        REQUIRE(fuzz_printable(wire_written(&output)));
        REQUIRE(wire_finish_text(&output) && !strpbrk((const char *)output.data, " {}"));
    }
}

enum {
    RECORD,
    RECORD_TEXT,
    OPTION,
    STAMP,
    TEMPLATE,
};

static void (*const checks[])(odoh_bytes input) = {
    [RECORD] = check_record, [RECORD_TEXT] = check_record_text, [OPTION] = check_option,
    [STAMP] = check_stamp,   [TEMPLATE] = check_template,
};

void fuzz_start(void)
{
    odoh_bytes text =
        odoh_text("1 a.b. mandatory=alpn,key8 alpn=\"h2,a\\\\,b\" no-default-alpn port=1 "
                  "ohttp dohpath=/{?dns} oblivious-gateway=a,b odohconfig=\\000");
    odoh_bytes filler = odoh_text("thirty-two bytes of anything: 32");
    wire_writer data = fuzz_writer(200);
    wire_writer stamp = fuzz_writer(200);
    svcb_record record;

    REQUIRE(svcb_scan(&data, text, NUMBERS) == ODOH_OK);
    REQUIRE(svcb_parse(&record, wire_written(&data), NUMBERS) == ODOH_OK);
    fuzz_seed_with(RECORD, wire_written(&data));
    fuzz_seed_with(RECORD_TEXT, text);
    fuzz_seed_with(RECORD_TEXT, odoh_text("1 . ipv4hint=192.0.2.1,0.0.0.0 ipv6hint=::1,1::"));
    for (dnr_carrier carrier = 0; carrier < DNR_CARRIERS; carrier++) {
        wire_writer instance = fuzz_writer(300);
        wire_writer option = fuzz_writer(300);

        dnr_write_data(&instance, carrier,
                       &(dnr_instance){1, 1, record.target, filler, record.params});
        dnr_write_option(&option, carrier, wire_written(&instance));
        fuzz_seed_with(OPTION, wire_written(&option));
    }
    stamp_write(
        &stamp,
        &(dns_stamp){
            STAMP_PROXY, 7, odoh_text("h"), odoh_text("/"), odoh_text("::1"), {filler, filler}, 2});
    fuzz_seed_with(STAMP, wire_written(&stamp));
    fuzz_seed_with(STAMP, odoh_text("sdns://BQcAAAAAAAAAAWgBLw"));
    fuzz_seed_with(TEMPLATE, odoh_text("/%7e{a}{+a,b}{#a}{.b}{/a}{;b}{?a,c.d}{&b}"));
}

void fuzz_one(odoh_bytes input)
{
    wire_reader reader = wire_reader_of(input);
    size_t choice = wire_read_u8(&reader) % ODOH_COUNT(checks);

    checks[choice](wire_read_rest(&reader));
}
