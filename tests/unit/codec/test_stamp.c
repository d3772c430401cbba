#include "unit/unit.h"

#include "codec/stamp.h"
#include "codec/text.h"

static odoh_status parse(dns_stamp *stamp, odoh_bytes text)
{
    wire_writer scratch = unit_writer(STAMP_MAX_DECODED);

    return stamp_parse(stamp, &scratch, text);
}

static odoh_bytes encoded(odoh_bytes bytes)
{
    wire_writer text = unit_writer(2 * bytes.length + 16);

    wire_write_text(&text, STAMP_SCHEME);
    text_write_base64url(&text, bytes);
    return wire_written(&text);
}

TEST(test_published_stamps_are_read_and_written_again)
{
    static const struct {
        const char *text, *authority, *path;
        uint8_t protocol;
    } cases[] = {
        {"sdns://BQcAAAAAAAAADm9kb2guY3J5cHRvLnN4Ci9kbnMtcXVlcnk", "odoh.crypto.sx", "/dns-query",
         STAMP_TARGET},
        {"sdns://hQcAAAAAAAAAAAASb2RvaC1yZWxheS5udW1hLnJzBi9yZWxheQ", "odoh-relay.numa.rs",
         "/relay", STAMP_PROXY},
    };

    for (size_t i = 0; i < ODOH_COUNT(cases); i++) {
        wire_writer output = unit_writer(strlen(cases[i].text));
        dns_stamp stamp;

        assert_ok(parse(&stamp, odoh_text(cases[i].text)));
        assert_int_equal(stamp.protocol, cases[i].protocol);
        assert_int_equal(stamp.properties, STAMP_DNSSEC | STAMP_NO_LOGS | STAMP_NO_FILTER);
        assert_text(stamp.authority, cases[i].authority);
        assert_text(stamp.path, cases[i].path);
        stamp_write(&output, &stamp);
        assert_text(wire_written(&output), cases[i].text);
    }
}

static odoh_bytes pinned_proxy(void)
{
    return unit_hex(
        unit_format("85 0100000000000000 03 3a3a31 a0 %064d 20 %064d 01 68 02 2f70", 1, 2));
}

TEST(test_proxy_stamp_keeps_its_address_and_hashes)
{
    wire_writer output = unit_writer(200);
    dns_stamp stamp;

    assert_ok(parse(&stamp, encoded(pinned_proxy())));
    assert_text(stamp.address, "::1");
    assert_int_equal(stamp.hash_count, 2);
    assert_int_equal(stamp.hashes[1].data[STAMP_HASH - 1], 2);
    stamp_write(&output, &stamp);
    assert_bytes(wire_written(&output), encoded(pinned_proxy()));
}

TEST(test_bootstrap_resolvers_are_skipped)
{
    dns_stamp stamp;

    assert_ok(parse(&stamp, encoded(unit_join(pinned_proxy(), unit_hex("81 61 01 62")))));
    assert_text(stamp.path, "/p");
}

TEST(test_every_truncation_is_malformed)
{
    dns_stamp stamp;

    for (size_t length = 0; length < pinned_proxy().length; length++) {
        assert_that(parse(&stamp, encoded(unit_prefix(pinned_proxy(), length))) == ODOH_MALFORMED,
                    "length %zu", length);
    }
}

TEST(test_bad_stamps_are_refused)
{
    dns_stamp stamp;

    assert_int_equal(parse(&stamp, encoded(unit_hex("02 00"))), ODOH_UNSUPPORTED);
    assert_int_equal(parse(&stamp, odoh_text("sdns://B+cA")), ODOH_MALFORMED);
    assert_int_equal(parse(&stamp, odoh_text("https://a")), ODOH_MALFORMED);
    assert_int_equal(parse(&stamp, encoded(unit_hex("05 0000000000000000 00 01 2f"))),
                     ODOH_MALFORMED);
    assert_int_equal(parse(&stamp, encoded(unit_hex("05 0000000000000000 01 68 01 2f 00"))),
                     ODOH_MALFORMED);
    assert_int_equal(parse(&stamp, encoded(unit_hex("85 0000000000000000 00 01 aa 01 68 01 2f"))),
                     ODOH_MALFORMED);
}

TEST(test_path_over_255_bytes_fails_the_writer)
{
    wire_writer output = unit_writer(1000);

    stamp_write(&output, &(dns_stamp){.protocol = STAMP_TARGET, .path = unit_random_bytes(256)});
    assert_true(output.failed);
}
