/* Puts a request into libcurl's terms, and collects the response within its limits. */
#include "https/https_parts.h"

#include "codec/text.h"

enum {
    SMALLEST_UPLOAD_BUFFER = 16 << 10
};

static size_t stop(transfer *self, const refusal *cause)
{
    self->state.stopped = cause;
    return CURL_WRITEFUNC_ERROR;
}

/* A status line starts the fields afresh, which drops those of a 1xx. Trailers are dropped too. */
static size_t on_header(char *data, size_t size, size_t count, void *context)
{
    transfer *self = context;
    struct transfer_state *state = &self->state;
    wire_reader line = wire_reader_of(text_trim(odoh_bytes_of(data, size * count)));

    state->head_bytes += size * count;
    if (state->head_bytes > HTTPS_MAX_FIELDS) {
        return stop(self, &https_head_too_large);
    }
    if (wire_remaining(&line) == 0) {
        state->in_head = false;
    } else if (!state->in_head && state->body.length == 0 && wire_accept(&line, "HTTP/")) {
        state->in_head = true;
        state->fields.length = 0;
    } else if (state->in_head && data[0] != ' ' && data[0] != '\t') {
        odoh_bytes name = wire_read_until(&line, ":");
        bool has_colon = wire_accept(&line, ":");
        odoh_bytes value = text_trim(wire_read_rest(&line));

        if (has_colon && text_is_token(name) && text_is_field_value(value)) {
            memory_writer_grow(&state->fields, size * count + 256);
            bhttp_write_field(&state->fields, name, value);
        }
    }
    return size * count;
}

static size_t on_body(char *data, size_t size, size_t count, void *context)
{
    transfer *self = context;

    if (self->state.body.length + size * count > self->state.outgoing->max_response_bytes) {
        return stop(self, &https_body_too_large);
    }
    if (self->state.body.length > MEMORY_LARGE &&
        memory_in_large_writers() > self->place->client->max_buffer_bytes) {
        return stop(self, &refusal_no_room);
    }
    memory_writer_append(&self->state.body, odoh_bytes_of(data, size * count));
    return size * count;
}

/* libcurl is given the addresses. If it looked a name up itself, it could block the loop. */
static int refuse_lookup(void *resolver, void *reserved, void *context)
{
    (void)resolver, (void)reserved, (void)context;
    return 1;
}

void transfer_prepare_handle(transfer *self)
{
    const destination *place = self->place;
    CURL *easy = self->easy = memory_checked(curl_easy_init());

    curl_easy_setopt(easy, CURLOPT_PRIVATE, self);
    curl_easy_setopt(easy, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(easy, CURLOPT_PROTOCOLS_STR, place->origin.secure ? "https" : "http");
    curl_easy_setopt(easy, CURLOPT_SSLVERSION, (long)CURL_SSLVERSION_TLSv1_2);
    curl_easy_setopt(easy, CURLOPT_PROXY, ""); /* under CGI, a client can set HTTP_PROXY */
    curl_easy_setopt(easy, CURLOPT_PATH_AS_IS, 1L);
    curl_easy_setopt(easy, CURLOPT_UPLOAD_BUFFERSIZE, (long)SMALLEST_UPLOAD_BUFFER);
    /* libcurl gives an address half of this before it tries the host's next. */
    curl_easy_setopt(easy, CURLOPT_CONNECTTIMEOUT_MS,
                     (long)place->client->trust->settings->timeout_ms);
    curl_easy_setopt(easy, CURLOPT_HEADERFUNCTION, on_header);
    curl_easy_setopt(easy, CURLOPT_HEADERDATA, self);
    curl_easy_setopt(easy, CURLOPT_WRITEFUNCTION, on_body);
    curl_easy_setopt(easy, CURLOPT_WRITEDATA, self);
    if (!place->origin.authority.is_address) {
        curl_easy_setopt(easy, CURLOPT_RESOLVER_START_FUNCTION, refuse_lookup);
    }
    trust_apply(place->client->trust, place->credential, easy);
}

static void add_line(transfer *self, const char *line)
{
    self->state.lines = memory_checked(curl_slist_append(self->state.lines, line));
}

/* To libcurl, "Name;" is an empty field, and "Name:" drops one that it would add by itself. */
static void set_fields(transfer *self, wire_writer *scratch)
{
    static const char *const unwanted[][2] = {
        {"accept", "Accept:"}, {"content-type", "Content-Type:"}, {"expect", "Expect:"}};
    const trust_credential *credential = self->place->credential;
    wire_reader fields = wire_reader_of(self->state.outgoing->fields);
    bhttp_field field;

    while (bhttp_next_field(&fields, &field)) {
        odoh_bytes value = text_trim(field.value);

        odoh_wipe(scratch->data, scratch->length);
        scratch->length = 0;
        wire_write_bytes(scratch, field.name);
        wire_write_text(scratch, value.length > 0 ? ": " : ";");
        wire_write_bytes(scratch, value);
        add_line(self, wire_finish_text(scratch));
    }
    for (size_t i = 0; i < ODOH_COUNT(unwanted); i++) {
        if (bhttp_find_field(self->state.outgoing->fields, unwanted[i][0], &field.value) == 0) {
            add_line(self, unwanted[i][1]);
        }
    }
    if (credential && credential->header) {
        add_line(self, credential->header);
    }
    curl_easy_setopt(self->easy, CURLOPT_HTTPHEADER, self->state.lines);
}

static bool is_head(const https_request *outgoing)
{
    return odoh_equal(outgoing->method, odoh_text("HEAD"));
}

void transfer_set_request(transfer *self)
{
    const https_request *outgoing = self->state.outgoing;
    CURL *easy = self->easy;
    wire_writer text =
        memory_writer(sizeof "https://" + URL_MAX_AUTHORITY + outgoing->url.path.length +
                      outgoing->method.length + outgoing->fields.length);

    url_write_origin(&text, &outgoing->url);
    wire_write_bytes(&text, outgoing->url.path);
    curl_easy_setopt(easy, CURLOPT_URL, wire_finish_text(&text));
    size_t method = text.length;

    wire_write_bytes(&text, outgoing->method);
    curl_easy_setopt(easy, CURLOPT_CUSTOMREQUEST, wire_finish_text(&text) + method);
    curl_easy_setopt(easy, CURLOPT_HTTPGET, 1L);
    if (is_head(outgoing)) {
        curl_easy_setopt(easy, CURLOPT_NOBODY, 1L);
    } else if (outgoing->body.length > 0 ||
               text_list_has(odoh_text("POST,PUT,PATCH"), outgoing->method)) {
        curl_easy_setopt(easy, CURLOPT_POSTFIELDSIZE_LARGE, (curl_off_t)outgoing->body.length);
        curl_easy_setopt(easy, CURLOPT_POSTFIELDS,
                         outgoing->body.length > 0 ? (const char *)outgoing->body.data : "");
    }
    set_fields(self, &text);
    memory_writer_free(&text);
}

/* libcurl can report a cut HTTP/2 response as complete. */
bool transfer_is_cut_short(const transfer *self, long status)
{
    curl_off_t declared = -1;

    curl_easy_getinfo(self->easy, CURLINFO_CONTENT_LENGTH_DOWNLOAD_T, &declared);
    return self->state.in_head ||
           (declared >= 0 && (size_t)declared != self->state.body.length && status != 204 &&
            status != 304 && !is_head(self->state.outgoing));
}
