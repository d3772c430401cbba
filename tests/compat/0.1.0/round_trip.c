/* One Oblivious DoH exchange with libodoh, playing both the client and the target.
 *
 *     cc round_trip.c $(pkg-config --cflags --libs libodoh) && ./a.out
 */
#include <codec/dialect.h>

#include <stdio.h>
#include <stdlib.h>

/* The library does not look inside the DNS messages that it seals, so text stands in for them. */
#define QUESTION "example.com A?"
#define ANSWER "example.com A 192.0.2.1"

enum {
    ROOM = 256 + ODOH_MAX_OVERHEAD
};

static const odoh_dialect *const odoh = &odoh_rfc9230;

static void check(odoh_status status)
{
    if (status != ODOH_OK) {
        fprintf(stderr, "round_trip: %s\n", odoh_status_text(status));
        exit(1);
    }
}

static void show(const char *who, odoh_bytes text)
{
    printf("The %s read: %.*s\n", who, (int)text.length, (const char *)text.data);
}

static void serve(wire_writer *response, const odoh_config *config, const hpke_key_pair *pair,
                  odoh_bytes query)
{
    uint8_t space[ROOM], entropy[ODOH_ENTROPY];
    wire_writer scratch = wire_writer_of(space, sizeof space);
    odoh_message message;
    odoh_exchange exchange;

    check(odoh->parse_query(&message, query));
    check(odoh->open_query(&exchange, &scratch, config, pair, &message));
    show("target", exchange.query.dns);

    odoh_random(entropy, sizeof entropy);
    check(odoh->seal_response(response, &exchange, (odoh_plaintext){.dns = odoh_text(ANSWER)},
                              entropy));
    odoh_wipe(&exchange, sizeof exchange);
    odoh_wipe(space, sizeof space);
}

int main(void)
{
    uint8_t space[4][ROOM], entropy[ODOH_ENTROPY];
    wire_writer query = wire_writer_of(space[0], ROOM);
    wire_writer response = wire_writer_of(space[1], ROOM);
    wire_writer query_scratch = wire_writer_of(space[2], ROOM);
    wire_writer response_scratch = wire_writer_of(space[3], ROOM);
    hpke_suite suite = hpke_default_suite();
    hpke_key_pair target, ephemeral;
    odoh_config config;
    odoh_exchange exchange;
    odoh_plaintext answer;

    /* A real client gets this from odoh->read_configs, given /.well-known/odohconfigs. */
    hpke_key_pair_generate(&target, suite.kem);
    check(odoh_config_init(&config, odoh, suite, hpke_public_key(&target)));

    hpke_key_pair_generate(&ephemeral, suite.kem);
    odoh_random(entropy, sizeof entropy);
    check(odoh->seal_query(&query, &exchange, &query_scratch, &config,
                           (odoh_plaintext){.dns = odoh_text(QUESTION)}, &ephemeral, entropy));

    serve(&response, &config, &target, wire_written(&query));
    printf("A proxy would carry %zu and %zu sealed bytes.\n", query.length, response.length);

    check(odoh->open_response(&answer, &response_scratch, &exchange, wire_written(&response)));
    show("client", answer.dns);

    odoh_wipe(&target, sizeof target);
    odoh_wipe(&ephemeral, sizeof ephemeral);
    odoh_wipe(&exchange, sizeof exchange);
    odoh_wipe(space, sizeof space);
    return 0;
}
