#include "odoh.h"

#include "codec/dns.h"
#include "unit/unit.h"

#define QUESTION "0161047465737400 0001 0001"
#define OPT "00 0029 04d0 00000000 0000"
#define RECORD "c00c 0001 0001 0000003c 0004 c0000201"

static odoh_server *server;
static odoh_client *client;

static odoh_bytes bytes_of(odoh_data data)
{
    return odoh_bytes_of(data.data, data.length);
}

static void set_up(odoh_protocol protocol, unsigned server_flags, unsigned client_flags)
{
    odoh_server_free(server);
    odoh_client_free(client);
    assert_ok(odoh_server_new(&server, protocol, NULL, 0, server_flags));
    odoh_data keys = odoh_server_keys(server);

    assert_ok(odoh_client_new(&client, protocol, keys.data, keys.length, client_flags));
}

typedef struct {
    size_t sealed_query, sealed_answer;
    odoh_bytes answer;
} dns_trip;

static dns_trip ask(odoh_bytes query, odoh_bytes answer)
{
    odoh_transaction *asking, *answering;
    odoh_data sealed, opened;
    dns_trip trip;

    assert_ok(odoh_seal_query(&asking, client, query.data, query.length, &sealed));
    trip.sealed_query = sealed.length;
    assert_ok(odoh_open_query(&answering, server, sealed.data, sealed.length, &opened));
    assert_bytes(bytes_of(opened), query);
    assert_ok(odoh_seal_answer(answering, answer.data, answer.length, &sealed));
    trip.sealed_answer = sealed.length;
    assert_ok(odoh_open_answer(asking, sealed.data, sealed.length, &opened));
    trip.answer = unit_join(bytes_of(opened), ODOH_NO_BYTES);
    odoh_transaction_free(asking);
    odoh_transaction_free(answering);
    return trip;
}

TEST(queries_and_answers_of_any_size_pass_and_are_padded)
{
    set_up(ODOH_DNS, 0, 0);
    dns_trip least = ask(LITERAL("q"), LITERAL("a"));

    for (size_t length = 1; length <= 65515; length += length < 1000 ? 37 : 9217) {
        odoh_bytes answer = unit_random_bytes(length);
        dns_trip trip = ask(unit_random_bytes(1 + length % 700), answer);

        assert_bytes(trip.answer, answer);
        assert_int_equal((trip.sealed_query - least.sealed_query) % 128, 0);
        assert_int_equal(trip.sealed_answer - least.sealed_answer + 468,
                         dns_padded_length(length, 65515));
    }
    assert_int_equal(ask(LITERAL("q"), unit_random_bytes(65515)).answer.length, 65515);
}

TEST(an_answer_to_an_edns_query_is_padded_inside)
{
    odoh_bytes answer = unit_hex("0007 8180 0001 0001 0000 0000" QUESTION RECORD);

    set_up(ODOH_DNS, 0, 0);
    dns_trip inside = ask(unit_hex("0007 0100 0001 0000 0000 0001" QUESTION OPT), answer);
    dns_trip outside = ask(unit_hex("0007 0100 0001 0000 0000 0000" QUESTION), answer);

    assert_int_equal(inside.answer.length, 468);
    assert_non_null(memmem(inside.answer.data, 468, unit_hex(RECORD).data, 16));
    assert_bytes(outside.answer, answer);
    assert_int_equal(inside.sealed_answer, outside.sealed_answer);
}

TEST(a_request_and_its_response_keep_all_their_parts)
{
    const odoh_field fields[] = {{"Accept", " text/plain "}, {"X-Empty", NULL}};
    odoh_http request = {
        .method = "PUT", .authority = "a.test", .fields = fields, .field_count = 2};
    odoh_http response = {.status = 201, .fields = fields, .field_count = 1}, got;
    odoh_bytes content = unit_random_bytes(70000);
    odoh_transaction *asking, *answering;
    odoh_data sealed;

    set_up(ODOH_HTTP, 0, 0);
    response.content = (odoh_data){content.data, content.length};
    assert_ok(odoh_seal_request(&asking, client, &request, &sealed));
    assert_int_equal(sealed.length, 7 + 32 + 256 + 16);
    assert_ok(odoh_open_request(&answering, server, sealed.data, sealed.length, &got));
    assert_string_equal(
        unit_format("%s %s://%s%s", got.method, got.scheme, got.authority, got.path),
        "PUT https://a.test/");
    assert_string_equal(got.fields[0].name, "accept");
    assert_string_equal(odoh_http_field(&got, "x-EMPTY"), "");
    assert_ok(odoh_seal_response(answering, &response, &sealed));
    assert_int_equal(sealed.length, 16 + 81920 + 16);
    assert_ok(odoh_open_response(asking, sealed.data, sealed.length, &got));
    assert_int_equal(got.status, 201);
    assert_string_equal(odoh_http_field(&got, "accept"), "text/plain");
    assert_null(odoh_http_field(&got, "x-empty"));
    assert_bytes(bytes_of(got.content), content);
    odoh_transaction_free(asking);
    odoh_transaction_free(answering);
}

TEST(a_message_that_would_break_a_line_of_http_is_not_sealed)
{
    const odoh_field split = {"a", "b\r\nc: d"}, unnamed = {NULL, "b"};
    const odoh_http wrong[] = {{.method = "G T"},
                               {.path = "/a b"},
                               {.authority = "user@host"},
                               {.fields = &split, .field_count = 1},
                               {.fields = &unnamed, .field_count = 1},
                               {.field_count = 1},
                               {.content.length = 1}};
    odoh_transaction *transaction;
    odoh_data sealed;

    set_up(ODOH_HTTP, 0, 0);
    for (size_t i = 0; i < ODOH_COUNT(wrong); i++) {
        assert_int_equal(odoh_seal_request(&transaction, client, &wrong[i], &sealed),
                         ODOH_WRONG_CALL);
        assert_true(!transaction && !sealed.data);
    }
}

TEST(calls_out_of_order_or_of_the_other_protocol_are_refused)
{
    odoh_transaction *asking, *answering;
    odoh_stream *stream;
    odoh_data sealed, other;
    odoh_http http = {.status = 200};

    set_up(ODOH_DNS, 0, 0);
    assert_int_equal(odoh_seal_request(&asking, client, &http, &sealed), ODOH_WRONG_CALL);
    assert_int_equal(odoh_stream_of_server(&stream, server), ODOH_WRONG_CALL);
    assert_int_equal(odoh_seal_query(&asking, client, "", 0, &sealed), ODOH_WRONG_CALL);
    assert_ok(odoh_seal_query(&asking, client, "q", 1, &sealed));
    assert_int_equal(odoh_seal_answer(asking, "a", 1, &other), ODOH_WRONG_CALL);
    assert_ok(odoh_open_query(&answering, server, sealed.data, sealed.length, &other));
    assert_int_equal(odoh_seal_response(answering, &http, &other), ODOH_WRONG_CALL);
    assert_int_equal(odoh_seal_answer(answering, unit_random_bytes(65516).data, 65516, &other),
                     ODOH_NO_SPACE);
    assert_ok(odoh_seal_answer(answering, "a", 1, &sealed));
    assert_int_equal(odoh_seal_answer(answering, "b", 1, &other), ODOH_WRONG_CALL);

    /* A forged answer does not spoil the wait for the real one. */
    odoh_bytes forged = unit_flip_bit(bytes_of(sealed), 8 * sealed.length - 1);

    assert_int_equal(odoh_open_answer(asking, forged.data, forged.length, &other),
                     ODOH_DECRYPT_FAILED);
    assert_null(other.data);
    assert_ok(odoh_open_answer(asking, sealed.data, sealed.length, &other));
    odoh_transaction_free(asking);
    odoh_transaction_free(answering);
}

TEST(every_truncation_of_a_query_and_another_servers_query_are_refused)
{
    odoh_transaction *asking, *answering;
    odoh_data sealed, opened;

    set_up(ODOH_DNS, 0, 0);
    assert_ok(odoh_seal_query(&asking, client, "q", 1, &sealed));
    for (size_t length = 0; length < sealed.length; length++) {
        assert_int_equal(odoh_open_query(&answering, server,
                                         unit_prefix(bytes_of(sealed), length).data, length,
                                         &opened),
                         ODOH_MALFORMED);
        assert_true(!answering && !opened.data);
    }
    set_up(ODOH_DNS, 0, 0);
    assert_int_equal(odoh_open_query(&answering, server, sealed.data, sealed.length, &opened),
                     ODOH_UNKNOWN_KEY);
    odoh_transaction_free(asking);
}

/* Servers built on one release must agree with those built on the next. */
TEST(a_secret_gives_fixed_keys_and_others_for_each_protocol)
{
    const char *const expected[] = {
        "002c 0001 0028 0020 0001 0001 0020"
        "df550f31598c857419d16fc2dfe195bc58c4ebeb8c2bf36911e4fa0fcc386c2c",
        "0029 f7 0020"
        "de8df26b341457fe172551347cdd971f92d95dc176127651faf02bc81bda7738"
        "0004 0001 0001"};
    const char secret[] = "0123456789abcdef0123456789abcdef";
    odoh_server *made;

    for (odoh_protocol protocol = ODOH_DNS; protocol <= ODOH_HTTP; protocol++) {
        assert_int_equal(odoh_server_new(&made, protocol, secret, 31, 0), ODOH_WRONG_CALL);
        assert_ok(odoh_server_new(&made, protocol, secret, 32, 0));
        assert_bytes(bytes_of(odoh_server_keys(made)), unit_hex(expected[protocol]));
        odoh_server_free(made);
    }
}

TEST(a_client_that_requires_a_hybrid_key_takes_no_other)
{
    odoh_client *strict;

    set_up(ODOH_DNS, 0, 0);
    odoh_data keys = odoh_server_keys(server);

    assert_int_equal(odoh_client_new(&strict, ODOH_DNS, keys.data, keys.length, ODOH_POST_QUANTUM),
                     ODOH_UNSUPPORTED);
    assert_null(strict);
}

TEST(a_client_prefers_the_hybrid_key)
{
    odoh_transaction *asking, *answering;
    odoh_data sealed;
    odoh_http http = {0};
    odoh_server *none;

    if (hpke_hybrid_missing()) {
        assert_int_equal(odoh_server_new(&none, ODOH_DNS, NULL, 0, ODOH_POST_QUANTUM),
                         ODOH_UNSUPPORTED);
        printf("Skipped: %s\n", hpke_hybrid_missing());
        unit_skip();
    }
    for (unsigned flags = 0; flags <= ODOH_CLASSICAL_ONLY; flags++) {
        set_up(ODOH_DNS, ODOH_POST_QUANTUM, flags);
        assert_int_equal(ask(LITERAL("q"), LITERAL("a")).sealed_query > 1120,
                         flags != ODOH_CLASSICAL_ONLY);
        set_up(ODOH_HTTP, ODOH_POST_QUANTUM, flags);
        assert_int_equal(odoh_client_is_post_quantum(client), flags != ODOH_CLASSICAL_ONLY);
        assert_ok(odoh_seal_request(&asking, client, &(odoh_http){0}, &sealed));
        assert_int_equal(sealed.length > 1120, flags != ODOH_CLASSICAL_ONLY);
        assert_ok(odoh_open_request(&answering, server, sealed.data, sealed.length, &http));
        odoh_transaction_free(asking);
        odoh_transaction_free(answering);
    }
}
