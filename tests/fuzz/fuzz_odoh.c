/* RFC 9230 and the drafts. A fuzzer cannot forge a tag, so besides raw messages it gets to choose
 * the plaintext, which is sealed here as a peer with the key would. */
#include "fuzz/fuzz.h"

#include "codec/odoh_envelope.h"

enum {
    DIALECTS = 4
};

typedef struct {
    odoh_config config;
    odoh_exchange exchange; /* of `query` */
    odoh_bytes query;
    odoh_message message;
    uint8_t query_space[400], scratch_space[400];
} session;

static const uint8_t entropy[ODOH_ENTROPY] = {1};
static const odoh_plaintext sample = {{(const uint8_t *)"a DNS message", 13}, 3};
static hpke_key_pair target, ephemeral;
static session sessions[DIALECTS];

static odoh_bytes seal_response(const session *with, odoh_plaintext response)
{
    wire_writer output = fuzz_writer(response.dns.length + response.padding + ODOH_MAX_OVERHEAD);

    REQUIRE(with->config.dialect->seal_response(&output, &with->exchange, response, entropy) ==
            ODOH_OK);
    return wire_written(&output);
}

static void read_configs(const session *with, odoh_bytes input)
{
    const odoh_dialect *dialect = with->config.dialect;
    wire_writer output = fuzz_writer(ODOH_MAX_CONFIGS);
    odoh_config config;
    odoh_config again;

    if (odoh_choose_config(&config, dialect, input, HPKE_PREFER_HYBRID) == ODOH_OK) {
        dialect->write_configs(&output, &config);
        REQUIRE(!output.failed && odoh_choose_config(&again, dialect, wire_written(&output),
                                                     HPKE_PREFER_HYBRID) == ODOH_OK);
        REQUIRE(odoh_equal(odoh_config_key_id(&again), odoh_config_key_id(&config)));
    }
}

static bool open_message(const session *with, const odoh_message *message, odoh_exchange *exchange)
{
    wire_writer scratch = fuzz_writer(message->sealed.length);

    if (with->config.dialect->open_query(exchange, &scratch, &with->config, &target, message) !=
        ODOH_OK) {
        return false;
    }
    REQUIRE(exchange->query.dns.length > 0);
    REQUIRE(fuzz_within(exchange->query.dns, wire_written(&scratch)));
    return true;
}

static void open_raw_query(const session *with, odoh_bytes input)
{
    odoh_message message;
    odoh_exchange exchange;

    if (with->config.dialect->parse_query(&message, input) == ODOH_OK) {
        REQUIRE(fuzz_within(message.key_id, input) && fuzz_within(message.sealed, input));
        REQUIRE(!open_message(with, &message, &exchange) || odoh_equal(input, with->query));
    }
}

static void open_raw_response(const session *with, odoh_bytes input)
{
    wire_writer scratch = fuzz_writer(input.length);
    odoh_plaintext response;

    if (with->config.dialect->open_response(&response, &scratch, &with->exchange, input) ==
        ODOH_OK) {
        REQUIRE(odoh_equal(input, seal_response(with, sample)));
    }
}

/* A query's associated data is its header, or in the obfuscated draft its type and id. */
static odoh_bytes associated_data(const session *with)
{
    if (with->config.dialect == &odoh_obfuscated) {
        return odoh_bytes_of(with->query.data + 2, 1 + 8);
    }
    return odoh_bytes_of(with->query.data, 3 + with->config.key_id_length);
}

static void open_chosen_query(const session *with, odoh_bytes plaintext)
{
    wire_writer output = fuzz_writer(plaintext.length + ODOH_MAX_OVERHEAD);
    odoh_message message = with->message;
    odoh_exchange exchange;
    hpke_context context;

    REQUIRE(odoh_hpke_seal(&output, &context, &with->config, &ephemeral, associated_data(with),
                           plaintext) == ODOH_OK);
    message.sealed = wire_written_since(&output, 2);
    if (open_message(with, &message, &exchange)) {
        REQUIRE(odoh_equal(exchange.encoded_query, plaintext));
    } else {
        REQUIRE(!odoh_equal(with->exchange.encoded_query, plaintext));
    }
}

static void round_trip_response(const session *with, odoh_bytes input)
{
    odoh_plaintext sent = {input, input.length % 7};
    odoh_bytes sealed = seal_response(with, sent);
    wire_writer scratch = fuzz_writer(sealed.length);
    odoh_plaintext opened;
    odoh_status status =
        with->config.dialect->open_response(&opened, &scratch, &with->exchange, sealed);

    REQUIRE(input.length == 0 ? status == ODOH_MALFORMED
                              : status == ODOH_OK && odoh_equal(opened.dns, input));
}

static void (*const steps[])(const session *with, odoh_bytes input) = {
    read_configs, open_raw_query, open_raw_response, open_chosen_query, round_trip_response,
};

static void start_session(size_t index)
{
    const odoh_dialect *dialect = odoh_dialects[index];
    session *with = &sessions[index];
    wire_writer query = wire_writer_of(with->query_space, sizeof with->query_space);
    wire_writer scratch = wire_writer_of(with->scratch_space, sizeof with->scratch_space);
    wire_writer configs = fuzz_writer(ODOH_MAX_CONFIGS);

    REQUIRE(odoh_config_init(&with->config, dialect, hpke_default_suite(),
                             hpke_public_key(&target)) == ODOH_OK);
    REQUIRE(dialect->seal_query(&query, &with->exchange, &scratch, &with->config, sample,
                                &ephemeral, entropy) == ODOH_OK);
    with->query = wire_written(&query);
    REQUIRE(dialect->parse_query(&with->message, with->query) == ODOH_OK);
    dialect->write_configs(&configs, &with->config);

    const odoh_bytes seeds[ODOH_COUNT(steps)] = {wire_written(&configs), with->query,
                                                 seal_response(with, sample),
                                                 with->exchange.encoded_query, sample.dns};

    for (size_t step = 0; step < ODOH_COUNT(steps); step++) {
        fuzz_seed_with(step * DIALECTS + index, seeds[step]);
    }
}

void fuzz_start(void)
{
    hpke_key_pair_derive(&target, hpke_default_suite().kem, odoh_text("target"));
    hpke_key_pair_derive(&ephemeral, hpke_default_suite().kem, odoh_text("client"));
    REQUIRE(odoh_dialects[DIALECTS] == NULL);
    for (size_t i = 0; i < DIALECTS; i++) {
        start_session(i);
    }
}

void fuzz_one(odoh_bytes input)
{
    wire_reader reader = wire_reader_of(input);
    size_t choice = wire_read_u8(&reader);

    steps[choice / DIALECTS % ODOH_COUNT(steps)](&sessions[choice % DIALECTS],
                                                 wire_read_rest(&reader));
}
