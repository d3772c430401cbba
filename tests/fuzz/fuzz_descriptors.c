/* The parsers that read a descriptor themselves: a resolver's reply over TCP, a handler's reply to
 * --probe, a CGI body with its declared length, and the seed of `odohctl key import`. */
#include "fuzz/fuzz.h"

#include "../../tools/odohctl/key_actions.c" /* NOLINT(bugprone-suspicious-include) */
#include "resolver/dns_channel.h"
#include "server/cgi.c" /* NOLINT(bugprone-suspicious-include) */

enum {
    MAX_BODY = 100,
    MAX_PIECES = 16,
};

static const socket_address nowhere = {.any.sa_family = AF_UNIX};
static uv_loop_t event_loop;
static int own_end, peer_end;

/* fuzz.mk puts this in the place of connect, so every socket leads to `peer_end`. */
int connect_to_peer(int descriptor) __asm__("__wrap_connect");

int connect_to_peer(int descriptor)
{
    REQUIRE(dup2(own_end, descriptor) == descriptor);
    return close(own_end);
}

static void open_peer(void)
{
    int ends[2];

    REQUIRE(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    own_end = ends[0];
    peer_end = ends[1];
}

static void put(int descriptor, odoh_bytes bytes)
{
    REQUIRE(write(descriptor, bytes.data, bytes.length) == (ssize_t)bytes.length);
}

static void set_standard_input(odoh_bytes content)
{
    static fuzz_file file;

    REQUIRE(freopen(fuzz_file_with(&file, content), "r", stdin) && fileno(stdin) == STDIN_FILENO);
}

typedef struct {
    odoh_bytes message;
    bool complete, reported;
} awaited_reply;

static void on_reply(dns_channel *channel, odoh_bytes message, int error)
{
    awaited_reply *awaited = channel->owner;

    REQUIRE(!awaited->reported);
    REQUIRE(awaited->complete ? error == 0 && odoh_equal(message, awaited->message)
                              : error == ECONNRESET);
    awaited->reported = true;
    dns_channel_close(channel);
}

/* However the stream is split, the caller hears once: the first message, or that it was cut. */
static void check_resolver_stream(odoh_bytes input)
{
    static dns_channel_pool pool = {.loop = &event_loop, .callback = on_reply};
    wire_reader unsent = wire_reader_of(input);
    size_t step = wire_read_u8(&unsent);
    wire_reader whole = unsent;
    awaited_reply awaited = {.message = wire_read_vector16(&whole)};

    awaited.complete = !whole.failed;
    open_peer();
    dns_channel *channel = dns_channel_open(&pool, &nowhere, true, &awaited);

    REQUIRE(channel && dns_channel_send(channel, odoh_text("query")));
    for (int piece = 1; !awaited.reported && wire_remaining(&unsent) > 0; piece++) {
        bool last = piece == MAX_PIECES || step >= wire_remaining(&unsent);

        put(peer_end, last ? wire_read_rest(&unsent) : wire_read_bytes(&unsent, step));
        uv_run(&event_loop, UV_RUN_NOWAIT);
    }
    shutdown(peer_end, SHUT_WR);
    uv_run(&event_loop, UV_RUN_DEFAULT);
    REQUIRE(awaited.reported);
    close(peer_end);
}

/* Only a 200 is healthy. Anything else is one printable line, whatever the handler said. */
static void check_probe(odoh_bytes input)
{
    FILE *errors = stderr;
    char *line = NULL;
    size_t length = 0;

    open_peer();
    put(peer_end, input);
    shutdown(peer_end, SHUT_WR);
    stderr = memory_checked(open_memstream(&line, &length));
    int status = probe_health(&nowhere, "peer");

    fclose(stderr);
    stderr = errors;
    if (status == EXIT_SUCCESS) {
        REQUIRE(length == 0 && memmem(input.data, input.length, "Status: 200 ", 12));
    } else {
        REQUIRE(length > 0 && fuzz_printable(odoh_bytes_of(line, length - 1)));
    }
    free(line);
    close(peer_end);
}

/* The first line is CONTENT_LENGTH, and the rest is standard input. */
static void check_cgi_body(odoh_bytes input)
{
    static char variable[64];
    wire_reader reader = wire_reader_of(input);
    wire_writer body = {0};

    /* setenv would keep every value that it is given. */
    snprintf(variable, sizeof variable, "CONTENT_LENGTH=%s",
             fuzz_text(wire_read_until(&reader, "\n")));
    REQUIRE(putenv(variable) == 0);
    wire_accept(&reader, "\n");
    odoh_bytes sent = wire_read_rest(&reader);
    const char *declared = strchr(variable, '=') + 1;
    size_t expected = expected_length();
    size_t wanted = expected < MAX_BODY ? expected : MAX_BODY;

    REQUIRE(*declared ? expected == 0 || expected == strtoull(declared, NULL, 10)
                      : expected == UNDECLARED);
    set_standard_input(sent);
    read_body(&body, wanted, UINT16_MAX);
    REQUIRE(odoh_equal(wire_written(&body),
                       odoh_bytes_of(sent.data, wanted < sent.length ? wanted : sent.length)));
    memory_writer_free(&body);
}

static void check_seed(odoh_bytes input)
{
    key_import imported = {0};
    failure why;

    set_standard_input(input);
    if (read_seed(&imported, &why)) {
        REQUIRE(imported.seed_length > 0 && imported.seed_length <= KEY_MAX_SEED);
        REQUIRE(imported.seed_length <= input.length / 2);
    } else {
        REQUIRE(fuzz_printable(odoh_text(why.text)));
    }
}

static void (*const checks[])(odoh_bytes input) = {check_resolver_stream, check_probe,
                                                   check_cgi_body, check_seed};

void fuzz_start(void)
{
    static const char healthy[] = "\1\6\0\1\0\16\0\0Status: 200 OK";
    static const char unhealthy[] = "\1\6\0\1\0\22\0\0Status: 503\r\n\r\nno\n";

    REQUIRE(uv_loop_init(&event_loop) == 0 && setenv("REQUEST_METHOD", "POST", 1) == 0);
    REQUIRE(freopen("/dev/null", "w", stdout));
    fuzz_seed_with(0, odoh_bytes_of("\1\0\5reply", 8));
    fuzz_seed_with(1, odoh_bytes_of(healthy, sizeof healthy - 1));
    fuzz_seed_with(1, odoh_bytes_of(unhealthy, sizeof unhealthy - 1));
    fuzz_seed_with(2, odoh_text("4\nbody"));
    fuzz_seed_with(3, odoh_text("SEED_SECRET_KEY=00ff\r\n"));
}

void fuzz_one(odoh_bytes input)
{
    wire_reader reader = wire_reader_of(input);
    size_t choice = wire_read_u8(&reader) % ODOH_COUNT(checks);

    checks[choice](wire_read_rest(&reader));
}
