/* odohctl fetch: any HTTP request through a relay and a gateway, with curl's options. */
#include "blocking.h"
#include "client_options.h"
#include "codec/text.h"
#include "fetch_exchange.h"
#include "report.h"

enum {
    DEFAULT_TIMEOUT = 60, /* above a relay's and a gateway's, so that they can say what was slow */
    OWN_FIELDS = 3,
};

typedef struct {
    odoh_http head;
    odoh_field fields[MAX_REPEATS + OWN_FIELDS];
    odoh_field *date; /* NULL if it is not ours */
    phrase authority, now, length;
    char *path;
    char *names[MAX_REPEATS];
    size_t name_count;
} inner_request;

static void read_url(inner_request *request, const char *text)
{
    wire_reader reader = wire_reader_of(odoh_text(text));
    wire_writer whole = {0};
    wire_writer path = {0};
    url_parts url;

    wire_read_until(&reader, ":/?");
    memory_writer_append(&whole, odoh_text(wire_accept(&reader, "://") ? "" : "https://"));
    reader = wire_reader_of(odoh_text(text));
    memory_writer_append(&whole, wire_read_until(&reader, "#"));
    if (!url_parse(&url, wire_written(&whole))) {
        wrong_call("'%s' is not an http or https URL with no user name or spaces", text);
    }
    wire_writer authority = wire_writer_of(request->authority.text, sizeof request->authority.text);

    reader = wire_reader_of(url.path);
    memory_writer_append(&path, odoh_text(wire_peek(&reader) == '/' ? "" : "/"));
    memory_writer_append(&path, url.path);
    url_write_authority(&authority, &url.authority, url.secure ? URL_HTTPS_PORT : 80);
    request->head.scheme = url.secure ? "https" : "http";
    request->head.authority = wire_finish_text(&authority);
    request->head.path = request->path = memory_text(wire_written(&path));
    memory_writer_free(&whole);
    memory_writer_free(&path);
}

/* As with curl, "Name;" is an empty field, and "Name:" leaves out one that would be added. The
 * value may be a secret, so no message quotes it. */
static void read_field(inner_request *request, const char *line)
{
    wire_reader reader = wire_reader_of(odoh_text(line));
    odoh_bytes name = wire_read_until(&reader, ":;");
    bool has_colon = wire_accept(&reader, ":");
    bool is_empty = !has_colon && wire_accept(&reader, ";") && wire_finished(&reader);
    const char *value = line + reader.offset;

    if (!text_is_token(name) || !(has_colon || is_empty) ||
        !text_is_field_value(odoh_text(value))) {
        wrong_call("-H takes one line, as in 'Accept: text/plain'");
    }
    char *kept = request->names[request->name_count++] = memory_text(name);

    if (is_empty || text_trim(odoh_text(value)).length > 0) {
        request->fields[request->head.field_count++] = (odoh_field){kept, value};
    }
}

/* NULL if the user has named that field. */
static odoh_field *add_own_field(inner_request *request, const char *name, const char *value)
{
    for (size_t i = 0; i < request->name_count; i++) {
        if (odoh_equal_ignoring_case(odoh_text(request->names[i]), odoh_text(name))) {
            return NULL;
        }
    }
    request->fields[request->head.field_count] = (odoh_field){name, value};
    return &request->fields[request->head.field_count++];
}

static void read_request(inner_request *request, const arguments *call)
{
    const char *method = option_text(call, OPTION_METHOD);
    bool has_content = option_given(call, OPTION_DATA_BINARY);

    *request = (inner_request){.head.fields = request->fields};
    if (method && !text_is_token(odoh_text(method))) {
        wrong_call("-X takes a method, such as PUT, not '%s'", method);
    }
    request->head.method = method                            ? method
                           : has_content                     ? "POST"
                           : option_given(call, OPTION_HEAD) ? "HEAD"
                                                             : "GET";
    read_url(request, call->operands[0]);
    for (size_t i = 0; i < call->counts[OPTION_HEADER]; i++) {
        read_field(request, call->values[OPTION_HEADER][i]);
    }
    if (has_content) {
        add_own_field(request, "content-type", "application/x-www-form-urlencoded");
    }
}

/* Only the gateway's sealed objection to the date leads to a second request (RFC 9458, section
 * 6.5.2). A relay could forge any error in the clear, to have a request carried out twice. */
static bool send_request(fetch_order *order, inner_request *request, fault *problem)
{
    fetch_output *output = order->output;

    request->now = exchange_date();
    request->date = add_own_field(request, "date", request->now.text);
    if (order->is_chunked && order->input->length > 0) {
        request->length = phrase_of("%llu", (unsigned long long)order->input->length);
        add_own_field(request, "content-length", request->length.text);
    }
    order->head = request->head;
    output->may_retry = request->date && order->input->has_length;
    if (!fetch_exchange(order, problem)) {
        return false;
    }
    if (!*output->wanted_date.text) {
        return true;
    }
    request->now = output->wanted_date;
    output->may_retry = false;
    return fetch_exchange(order, problem);
}

static int run(const arguments *call)
{
    option_excludes(call, OPTION_HEAD, OPTION(DATA_BINARY));
    option_excludes(call, OPTION_DIRECT, OPTION(RELAY) | OPTION(MIRROR));
    option_needs(call, OPTION_GATEWAY, OPTION(RELAY) | OPTION(DIRECT));
    if (!option_given(call, OPTION_GATEWAY)) {
        wrong_call("fetch needs --gateway and --relay");
    }
    route way = options_route(call, false);
    network_settings settings = options_network_settings(call, NULL);
    const char *path =
        option_is(call, OPTION_OUTPUT, "-") ? NULL : option_text(call, OPTION_OUTPUT);
    fetch_output output = {
        .path = path,
        .shows_head = option_given(call, OPTION_INCLUDE) || option_given(call, OPTION_HEAD),
        .fails_on_error = option_given(call, OPTION_FAIL),
    };
    fault problem = {.hop = "client"};
    fault closing;
    inner_request request;
    fetch_input input;
    found_key chosen;
    fetch_order order = {.way = &way,
                         .key = &chosen.key,
                         .input = &input,
                         .output = &output,
                         .is_chunked = option_given(call, OPTION_CHUNKED)};

    settings.timeout_ms = 1000 * option_number(call, OPTION_TIMEOUT, DEFAULT_TIMEOUT);
    read_request(&request, call);
    bool done = fetch_input_open(&input, option_text(call, OPTION_DATA_BINARY), &problem.why) &&
                (order.is_chunked || fetch_input_gather(&input, &problem.why));

    order.net = done ? options_open_network(&settings, &problem) : NULL;
    done = order.net && blocking_choose_key(&chosen, order.net, &way, &(dns_keys){0}, &problem) &&
           send_request(&order, &request, &problem);
    done = fetch_output_close(&output, done ? &problem : &closing) && done;
    blocking_close(order.net);
    fetch_input_close(&input);
    while (request.name_count > 0) {
        free(request.names[--request.name_count]);
    }
    free(request.path);
    return done ? EXIT_SUCCESS : report_fault(&problem, false);
}

const command fetch_command = {
    .name = "fetch",
    .usage = "  odohctl fetch URL --gateway URL --relay URL [-X METHOD] [-H FIELD]...\n"
             "                    [--data-binary @FILE] [--chunked]\n",
    .summary = "Sends any HTTP request through a relay and a gateway, and prints the response.",
    .operand = "a URL",
    .max_operands = 1,
    .options = OPTION(GATEWAY) | OPTION(RELAY) | OPTION(DIRECT) | OPTION(KEY_URL) | OPTION(MIRROR) |
               OPTION(POST_QUANTUM) | OPTION(METHOD) | OPTION(HEADER) | OPTION(DATA_BINARY) |
               OPTION(CHUNKED) | OPTION(INCLUDE) | OPTION(HEAD) | OPTION(OUTPUT) | OPTION(FAIL) |
               OPTION(CA) | OPTION(RESOLVER) | OPTION(KEY_TUNNEL) | OPTION(TIMEOUT),
    .prints_no_json = true,
    .run = run,
};
