/* The five handlers, from a request's variables and body to its reply. The HTTPS client and the
 * resolver are replaced, so nothing is sent, and what would have been is checked.
 *
 * An input is a byte that picks the handler, lines of variables, an empty line, and the body. The
 * target and the gateway get that body sealed. The byte also picks the size of a stream's pieces,
 * and when its client goes away. */
#include "fuzz/fuzz.h"

#include "answer/resolving.h"
#include "answer/served_keys.h"
#include "base/log.h"
#include "codec/ohttp_chunks.h"
#include "codec/text.h"
#include "fuzz/handler_seeds.h"
#include "server/admission.h"
#include "server/outgoing.h"
#include "server/server.h"
#include "server/stream_channel.h"

#include <stdio.h>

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
                    : text_list_has(odoh_text("accept,content-type,cache-control,incremental"),
                                    field.name));
    }
}

bool outgoing_admit(request *current)
{
    return !current->over_limit;
}

bool outgoing_admit_to(request *current, const https_request *outgoing)
{
    (void)outgoing;
    return !current->over_limit;
}

/* The peer answers with the type that was asked for, and a status that the body picks. */
static https_response respond(request *current, const https_request *outgoing, uint64_t length)
{
    static const int statuses[] = {200, 307, 401, 503};
    wire_writer fields = request_writer(current, 100 + outgoing->fields.length);
    odoh_bytes accepted;

    check_outgoing(outgoing);
    bhttp_find_field(outgoing->fields, "accept", &accepted);
    bhttp_write_field(&fields, odoh_text("content-type"), accepted);
    bhttp_write_field(&fields, odoh_text("set-cookie"), odoh_text("peer"));
    return (https_response){.status = statuses[length % ODOH_COUNT(statuses)],
                            .fields = wire_written(&fields),
                            .body = odoh_text("content"),
                            .redirect = odoh_text("https://elsewhere/g")};
}

void outgoing_send(request *current, https_request *outgoing, https_callback *done, void *context)
{
    https_response response = respond(current, outgoing, outgoing->body.length);

    done(context, &response);
}

/* The one stream to a peer. `events` is NULL while it is not open. */
static struct https_stream {
    const https_stream_events *events;
    void *context;
    const https_request *outgoing;
    uint64_t length, written;
} peer;

static bool is_intact; /* all of the request has been given, as it was sealed */

https_stream *outgoing_stream(request *current, https_request *outgoing, uint64_t length,
                              const https_stream_events *events, void *context)
{
    (void)current;
    check_outgoing(outgoing);
    REQUIRE(!peer.events && (length > 0 || is_intact || chosen == RELAY));
    peer = (https_stream){events, context, outgoing, length, 0};
    return &peer;
}

bool https_stream_write(https_stream *stream, odoh_bytes piece)
{
    stream->written += piece.length;
    REQUIRE(stream->events && stream->written <= stream->length);
    return true;
}

void https_stream_finish(https_stream *stream)
{
    REQUIRE(stream->events && is_intact);
    REQUIRE(stream->length == HTTPS_UNKNOWN_LENGTH || stream->length == stream->written);
}

void https_stream_pause(https_stream *stream)
{
    REQUIRE(stream->events);
}

void https_stream_resume(https_stream *stream)
{
    REQUIRE(stream->events);
}

void https_stream_cancel(https_stream *stream)
{
    REQUIRE(stream->events);
    stream->events = NULL;
}

static void let_peer_respond(request *current)
{
    https_response response = respond(current, peer.outgoing, peer.written);
    const https_stream_events *events = peer.events;

    events->head(peer.context, &response);
    if (peer.events) {
        events->body(peer.context, odoh_text("content"));
    }
    if (peer.events) {
        peer.events = NULL;
        events->end(peer.context, &response);
    }
}

static void check_head(odoh_bytes head)
{
    wire_reader lines = wire_reader_of(head);
    wire_reader status = lines;

    REQUIRE(wire_accept(&status, "Status: ") && wire_read_decimal(&status, 599) != 500);
    do {
        odoh_bytes name = wire_read_until(&lines, ":");

        REQUIRE(text_is_token(name) && !odoh_equal_ignoring_case(name, odoh_text("set-cookie")));
        REQUIRE(text_is_field_value(wire_read_until(&lines, "\r")) && wire_accept(&lines, "\r\n"));
    } while (!wire_accept(&lines, "\r\n"));
    REQUIRE(wire_finished(&lines));
}

static bool has_head;

static bool send_piece(request *current, odoh_bytes piece)
{
    (void)current;
    if (!has_head) {
        check_head(piece);
        has_head = true;
    }
    /* The gateway passes on the peer's cookie, but only sealed. */
    REQUIRE(chosen != GATEWAY || !piece.data ||
            !memmem(piece.data, piece.length, "set-cookie", 10));
    return true;
}

static void deliver(request *current, odoh_bytes head, odoh_bytes body)
{
    send_piece(current, head);
    send_piece(current, body);
    if (current->stream) {
        stream_close(current);
    }
    replies++;
}

static void pump(request *current)
{
    (void)current;
}

static odoh_bytes seal_in_chunks(odoh_bytes body, size_t size)
{
    request asking = {.instance = instances[GATEWAY]};
    const ohttp_config *config = &served_keys(&asking, KEY_CHAIN_OHTTP)->current->ohttp;
    wire_writer sealed = fuzz_writer(OHTTP_MAX_START + body.length +
                                     (body.length / size + 1) * OHTTP_CHUNK_OVERHEAD);
    wire_reader rest = wire_reader_of(body);
    ohttp_chunks chunks;

    REQUIRE(ohttp_chunks_begin_request(&sealed, &chunks, config, &ephemeral) == ODOH_OK);
    while (wire_remaining(&rest) >= size) {
        ohttp_seal_chunk(&sealed, &chunks, wire_read_bytes(&rest, size), false);
    }
    ohttp_seal_chunk(&sealed, &chunks, wire_read_rest(&rest), true);
    return wire_written(&sealed);
}

static void run_stream(request *current, odoh_bytes body, unsigned choice)
{
    static const stream_channel channel = {.send = send_piece, .pump = pump};
    size_t size = 1 + choice / 4 * 9;
    bool is_cut = choice % 4 == 1;
    bool leaves = choice % 4 == 2;
    bool peer_is_early = choice % 4 == 3;
    wire_reader rest = wire_reader_of(chosen == GATEWAY ? seal_in_chunks(body, size) : body);

    is_intact = false;
    rest.input.length -= is_cut && chosen == GATEWAY;
    stream_open(current, &channel, &loop);
    request_start(current, instances[chosen]);
    for (size_t left; !replies && stream_wants_body(current) && (left = wire_remaining(&rest));) {
        stream_report_body(current, wire_read_bytes(&rest, left < size + 7 ? left : size + 7));
        if (peer.events && peer_is_early) {
            let_peer_respond(current);
        }
    }
    if (!replies && leaves) {
        stream_report_gone(current);
    } else if (!replies) {
        is_intact = !is_cut || chosen != GATEWAY;
        stream_report_body_end(current);
    }
    if (peer.events) {
        let_peer_respond(current);
    }
    while (!replies) {
        uv_run(&loop, UV_RUN_ONCE); /* the probe's pause */
    }
    REQUIRE(!peer.events);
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
    uint8_t choice = wire_read_u8(&reader);

    chosen = choice % HANDLERS;
    for (size_t i = 0; i < MAX_VARIABLES && !wire_accept(&reader, "\n"); i++) {
        variables[i] = fuzz_text(wire_read_until(&reader, "\n"));
        wire_accept(&reader, "\n");
    }
    const char *stream_type = instances[chosen]->owner->program->stream_type;
    odoh_bytes body = wire_read_rest(&reader);

    replies = 0;
    has_head = false;
    if (stream_type &&
        odoh_equal(request_variable(&current, "REQUEST_METHOD"), odoh_text("POST")) &&
        text_is_media_type(request_variable(&current, "CONTENT_TYPE"), stream_type)) {
        run_stream(&current, body, choice / HANDLERS);
    } else {
        current.body = chosen >= TARGET ? seal(body) : body;
        request_start(&current, instances[chosen]);
    }
    uv_run(&loop, UV_RUN_NOWAIT); /* a batch of key exchanges is answered on the next turn */
    REQUIRE(replies == 1);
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
    handler_seeds_add();
}
