#include "fetch.h"

#include "base/memory.h"
#include "certificate.h"
#include "codec/text.h"
#include "record_lookup.h"

typedef struct {
    CURL *handle;
    const site *place;
    wire_writer body;
    struct curl_slist *fields, *addresses, *redirection;
    bool connected;
    bool wrong_pin;
    CURLcode refused_option;
    char error[CURL_ERROR_SIZE];
} transfer;

/* An option that libcurl refuses may be the one that protects the user, so nothing is sent then. */
#define SET(state, option, value) \
    keep_error(state, curl_easy_setopt((state)->handle, option, value))

static void keep_error(transfer *state, CURLcode code)
{
    state->refused_option = code == CURLE_OK ? state->refused_option : code;
}

static void append(struct curl_slist **list, phrase line)
{
    *list = memory_checked(curl_slist_append(*list, line.text));
}

static size_t on_body(char *data, size_t size, size_t count, void *context)
{
    transfer *state = context;

    wire_write_bytes(&state->body, odoh_bytes_of(data, size * count));
    return state->body.failed ? 0 : size * count;
}

/* Runs after the handshake and before the request is sent. */
static int on_connected(void *context, __attribute__((unused)) char *remote_address,
                        __attribute__((unused)) char *local_address,
                        __attribute__((unused)) int remote_port,
                        __attribute__((unused)) int local_port)
{
    transfer *state = context;

    state->connected = true;
    state->wrong_pin =
        state->place->pin_count > 0 && !certificate_is_pinned(state->handle, state->place);
    return state->wrong_pin ? CURL_PREREQFUNC_ABORT : CURL_PREREQFUNC_OK;
}

static phrase host_and_port(const url_authority *authority)
{
    return phrase_of(strchr(authority->host, ':') ? "[%s]:%u" : "%s:%u", authority->host,
                     authority->port);
}

static void set_request(transfer *state, const fetch_request *request)
{
    append(&state->fields, phrase_of("Accept: %s", request->accept));
    if (request->host) {
        append(&state->fields, phrase_of("Host: %s", request->host));
    }
    if (request->if_match) {
        append(&state->fields, phrase_of("If-Match: %s", request->if_match));
    }
    if (request->content_type) {
        append(&state->fields, phrase_of("Content-Type: %s", request->content_type));
        append(&state->fields, phrase_of("Expect:"));
        SET(state, CURLOPT_POSTFIELDSIZE, (long)request->body.length);
        SET(state, CURLOPT_POSTFIELDS, (const char *)request->body.data);
    }
    SET(state, CURLOPT_URL, &site_url(request->place).text[0]);
    SET(state, CURLOPT_HTTPHEADER, state->fields);
    SET(state, CURLOPT_PATH_AS_IS, 1L);
    SET(state, CURLOPT_WRITEFUNCTION, on_body);
    SET(state, CURLOPT_WRITEDATA, state);
}

static void set_security(transfer *state, const network *net)
{
    struct curl_blob roots = {net->roots.data, net->roots.length, CURL_BLOB_COPY};

    SET(state, CURLOPT_PROTOCOLS_STR, "https");
    SET(state, CURLOPT_SSLVERSION, (long)CURL_SSLVERSION_TLSv1_2);
    SET(state, CURLOPT_CERTINFO, 1L);
    SET(state, CURLOPT_PREREQFUNCTION, on_connected);
    SET(state, CURLOPT_PREREQDATA, state);
    if (roots.len > 0) {
        SET(state, CURLOPT_CAINFO_BLOB, &roots);
        SET(state, CURLOPT_CAPATH, (char *)NULL);
        SET(state, CURLOPT_PROXY_CAINFO_BLOB, &roots);
        SET(state, CURLOPT_PROXY_CAPATH, (char *)NULL);
    }
}

static bool set_path_there(transfer *state, const network *net, bool tunnelled, failure *why)
{
    const site *place = state->place;
    const url_authority *server = *place->address.host ? &place->address : &place->authority;
    const url_authority *first = tunnelled ? &net->tunnel : server;
    phrase proxy = {""};
    phrase addresses;

    if (tunnelled) {
        proxy = phrase_of("%s://%s", net->tunnel_scheme, host_and_port(first).text);
        SET(state, CURLOPT_PROXYUSERPWD, net->tunnel_login);
    }
    /* Both are always set, so that the environment can neither add a hop nor skip the tunnel. */
    SET(state, CURLOPT_PROXY, proxy.text);
    SET(state, CURLOPT_NOPROXY, "");
    if (server == &place->address) {
        append(&state->redirection, phrase_of("::%s", host_and_port(server).text));
        SET(state, CURLOPT_CONNECT_TO, state->redirection);
    }
    if (*net->resolver.host && !first->is_address && !network_is_localhost(first->host)) {
        if (!lookup_addresses(&addresses, net, first->host, why)) {
            return false;
        }
        append(&state->addresses, phrase_of("%s:%s", host_and_port(first).text, addresses.text));
        SET(state, CURLOPT_RESOLVE, state->addresses);
    }
    return true;
}

/* The lines of a repeated field are joined with commas. */
static phrase field_of(CURL *handle, const char *name)
{
    phrase joined = {""};
    struct curl_header *line;

    for (size_t i = 0; curl_easy_header(handle, name, i, CURLH_HEADER, -1, &line) == CURLHE_OK;
         i++) {
        joined = phrase_of("%s%s%s", joined.text, i > 0 ? ", " : "", line->value);
    }
    return joined;
}

static double milliseconds(CURL *handle, CURLINFO moment)
{
    curl_off_t microseconds = 0;

    curl_easy_getinfo(handle, moment, &microseconds);
    return (double)microseconds / 1000;
}

static void take_reply(fetch_reply *reply, const transfer *state)
{
    long status = 0;
    long version = 0;
    char *redirect = NULL;

    curl_easy_getinfo(state->handle, CURLINFO_RESPONSE_CODE, &status);
    curl_easy_getinfo(state->handle, CURLINFO_HTTP_VERSION, &version);
    curl_easy_getinfo(state->handle, CURLINFO_REDIRECT_URL, &redirect);
    reply->status = (int)status;
    reply->http2 = version >= CURL_HTTP_VERSION_2_0;
    reply->redirect = phrase_of_bytes(odoh_text(redirect));
    reply->content_type = field_of(state->handle, "Content-Type");
    reply->cache_control = field_of(state->handle, "Cache-Control");
    reply->etag = field_of(state->handle, "ETag");
    reply->proxy_status = field_of(state->handle, "Proxy-Status");
    reply->length = state->body.length;
    reply->certificate_expires = certificate_expiry(state->handle);
    reply->connect_ms = milliseconds(state->handle, CURLINFO_APPCONNECT_TIME_T);
    reply->wait_ms = milliseconds(state->handle, CURLINFO_TOTAL_TIME_T) - reply->connect_ms;
}

static phrase explain(const transfer *state, CURLcode code)
{
    long system_error = 0;
    const char *detail = *state->error ? state->error : curl_easy_strerror(code);

    curl_easy_getinfo(state->handle, CURLINFO_OS_ERRNO, &system_error);
    if (state->wrong_pin) {
        return phrase_of("no certificate in its chain has a hash from the stamp");
    }
    if (state->body.failed) {
        return phrase_of("the reply is over %d KiB", FETCH_MAX_BODY >> 10);
    }
    if (code == CURLE_COULDNT_CONNECT && system_error) {
        return phrase_of("cannot connect: %s", strerror((int)system_error));
    }
    /* libcurl 7.88 can lose a reply that comes before the request's body has gone. */
    if (code == CURLE_HTTP2_STREAM) {
        return phrase_of("it broke off the request, as a web server may for a path that it does "
                         "not serve: %s",
                         detail);
    }
    if (code == CURLE_PEER_FAILED_VERIFICATION) {
        return phrase_of("its certificate is not trusted: %s%s", detail,
                         strstr(detail, "issuer") ? " (a private CA needs --ca FILE)" : "");
    }
    return phrase_of("%s", detail);
}

static bool is_tunnel_failure(const transfer *state, CURLcode code)
{
    long status = 0;

    curl_easy_getinfo(state->handle, CURLINFO_HTTP_CONNECTCODE, &status);
    return code == CURLE_COULDNT_RESOLVE_PROXY || code == CURLE_COULDNT_CONNECT ||
           code == CURLE_PROXY || status >= 300;
}

static bool perform(fetch_reply *reply, transfer *state, const network *net, bool tunnelled,
                    fault *problem)
{
    failure why;
    bool resolved = set_path_there(state, net, tunnelled, &why);
    CURLcode code = resolved ? state->refused_option : CURLE_COULDNT_RESOLVE_PROXY;

    code = code == CURLE_OK ? curl_easy_perform(state->handle) : code;
    if (code == CURLE_OK) {
        take_reply(reply, state);
        return true;
    }
    why = resolved ? explain(state, code) : why;
    if (tunnelled && is_tunnel_failure(state, code)) {
        return blame(problem, "key tunnel", "%s: %s", host_and_port(&net->tunnel).text, why.text);
    }
    fault_begin(problem, state->place->role);
    problem->unreachable = !state->connected;
    return fail(&problem->why, "%s: %s", host_and_port(&state->place->authority).text, why.text);
}

bool fetch(fetch_reply *reply, const network *net, const fetch_request *request, fault *problem)
{
    transfer state = {.handle = memory_checked(curl_easy_init()),
                      .place = request->place,
                      .body = wire_writer_of(reply->body, sizeof reply->body)};

    reply->status = 0;
    SET(&state, CURLOPT_ERRORBUFFER, state.error);
    SET(&state, CURLOPT_TIMEOUT_MS, (long)net->timeout_ms);
    set_request(&state, request);
    set_security(&state, net);
    bool whole = perform(reply, &state, net, request->tunnelled && net->tunnel_scheme, problem);

    curl_easy_cleanup(state.handle);
    curl_slist_free_all(state.fields);
    curl_slist_free_all(state.addresses);
    curl_slist_free_all(state.redirection);
    return whole;
}

phrase fetch_describe(const fetch_reply *reply)
{
    wire_reader body = wire_reader_of(fetch_body(reply));
    odoh_bytes line = text_trim(wire_read_until(&body, "\n"));

    if (line.length == 0 ||
        !text_is_media_type(odoh_text(reply->content_type.text), "text/plain")) {
        return phrase_of("HTTP %d", reply->status);
    }
    return phrase_of("HTTP %d (%.160s)", reply->status, phrase_of_bytes(line).text);
}
