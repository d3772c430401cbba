/* OHTTP key lists, and encapsulation under each KEM: only the message that was sealed opens. */
#include "fuzz/fuzz.h"

#include "codec/ohttp.h"

typedef struct {
    hpke_key_pair pair;
    ohttp_config config;
    ohttp_exchange exchange;
    uint8_t request_space[OHTTP_MAX_OVERHEAD + 8], response_space[200];
    odoh_bytes request, response;
} session;

static session sessions[ODOH_COUNT(hpke_kems) + 1];
static size_t session_count;

static void check_config(const ohttp_config *config)
{
    wire_writer first = fuzz_writer(OHTTP_MAX_CONFIG);
    wire_writer second = fuzz_writer(OHTTP_MAX_CONFIG);
    ohttp_config again;

    REQUIRE(config->suite_count > 0 && config->suite_count <= OHTTP_MAX_SUITES);
    ohttp_write_keys(&first, config);
    REQUIRE(!first.failed &&
            ohttp_choose_key(&again, wire_written(&first), HPKE_PREFER_HYBRID) == ODOH_OK);
    ohttp_write_keys(&second, &again);
    REQUIRE(odoh_equal(wire_written(&first), wire_written(&second)));
}

static void start_session(session *with, const hpke_kem *kem)
{
    static const uint8_t entropy[OHTTP_ENTROPY] = {1};
    const hpke_suite suites[] = {{kem, kem->kdf, &hpke_aeads[0]}, {kem, kem->kdf, &hpke_aeads[2]}};
    wire_writer request = wire_writer_of(with->request_space, sizeof with->request_space);
    wire_writer response = wire_writer_of(with->response_space, sizeof with->response_space);
    wire_writer keys = fuzz_writer((size_t)2 * OHTTP_MAX_CONFIG);
    hpke_key_pair ephemeral;

    hpke_key_pair_derive(&with->pair, kem, odoh_text("gateway"));
    hpke_key_pair_derive(&ephemeral, kem, odoh_text("client"));
    REQUIRE(ohttp_config_init(&with->config, 1, suites, ODOH_COUNT(suites),
                              hpke_public_key(&with->pair)) == ODOH_OK);
    REQUIRE(ohttp_seal_request(&request, &with->exchange, &with->config, odoh_text("request"),
                               &ephemeral) == ODOH_OK);
    REQUIRE(ohttp_seal_response(&response, &with->exchange, odoh_text("response"), entropy) ==
            ODOH_OK);
    with->request = wire_written(&request);
    with->response = wire_written(&response);
    fuzz_seed(with->request);
    fuzz_seed(with->response);
    ohttp_write_keys(&keys, &with->config);
    fuzz_seed(wire_written_since(&keys, 2));
    ohttp_write_keys(&keys, &with->config);
    fuzz_seed(wire_written(&keys));
}

void fuzz_start(void)
{
    for (size_t i = 0; i < ODOH_COUNT(hpke_kems); i++) {
        start_session(&sessions[session_count++], &hpke_kems[i]);
    }
    if (!hpke_hybrid_missing()) {
        start_session(&sessions[session_count++], hpke_kem_find(HPKE_X_WING));
    }
}

void fuzz_one(odoh_bytes input)
{
    ohttp_config config;
    uint8_t key_id;

    if (ohttp_read_config(&config, input) == ODOH_OK) {
        check_config(&config);
    }
    for (hpke_preference preference = 0; preference <= HPKE_HYBRID_ONLY; preference++) {
        if (ohttp_choose_key(&config, input, preference) == ODOH_OK) {
            check_config(&config);
        }
    }
    for (size_t i = 0; i < session_count; i++) {
        const session *with = &sessions[i];
        wire_writer request = fuzz_writer(input.length);
        wire_writer response = fuzz_writer(input.length);
        ohttp_exchange exchange;
        bool is_request =
            ohttp_request_key_id(&key_id, input) == ODOH_OK &&
            ohttp_open_request(&request, &exchange, &with->config, &with->pair, input) == ODOH_OK;
        bool is_response = ohttp_open_response(&response, &with->exchange, input) == ODOH_OK;

        REQUIRE(is_request == odoh_equal(input, with->request));
        REQUIRE(is_response == odoh_equal(input, with->response));
    }
}
