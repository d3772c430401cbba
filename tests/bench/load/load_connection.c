#include "load_connection.h"

#include "base/memory.h"
#include "bench/tool.h"

#include <fcntl.h>
#include <netinet/tcp.h>
#include <sys/epoll.h>
#include <unistd.h>

enum {
    HANDSHAKE_SECONDS = 10,
    WINDOW = 1 << 30, /* so that flow control never holds a server back */
};

/* The server is one that the benchmark has just started, so its certificate is not checked. */
SSL_CTX *connection_tls_settings(void)
{
    static const unsigned char protocols[] = {2, 'h', '2'};
    SSL_CTX *tls = memory_checked(SSL_CTX_new(TLS_client_method()));

    if (!SSL_CTX_set_min_proto_version(tls, TLS1_3_VERSION) ||
        !SSL_CTX_set_ciphersuites(tls, "TLS_AES_128_GCM_SHA256") ||
        SSL_CTX_set_alpn_protos(tls, protocols, sizeof protocols) != 0) {
        errx(1, "OpenSSL refuses the settings");
    }
    SSL_CTX_set_read_ahead(tls, 1);
    return tls;
}

static ssize_t read_query(nghttp2_session *session, int32_t stream, uint8_t *buffer, size_t room,
                          uint32_t *flags, nghttp2_data_source *source, void *link)
{
    wire_reader *query = source->ptr;
    size_t left = wire_remaining(query);
    odoh_bytes piece = wire_read_bytes(query, left < room ? left : room);

    (void)session, (void)stream, (void)link;
    memcpy(buffer, piece.data, piece.length);
    if (piece.length == left) {
        *flags |= NGHTTP2_DATA_FLAG_EOF;
    }
    return (ssize_t)piece.length;
}

static int on_header(nghttp2_session *session, const nghttp2_frame *frame, const uint8_t *name,
                     size_t name_length, const uint8_t *value, size_t value_length, uint8_t flags,
                     void *link)
{
    (void)flags, (void)link;
    if (odoh_equal(odoh_bytes_of(name, name_length), odoh_text(":status"))) {
        exchange *flight = nghttp2_session_get_stream_user_data(session, frame->hd.stream_id);
        wire_reader status = wire_reader_of(odoh_bytes_of(value, value_length));

        flight->status = (unsigned)wire_read_decimal(&status, 999);
    }
    return 0;
}

static int on_data(nghttp2_session *session, uint8_t flags, int32_t stream, const uint8_t *data,
                   size_t length, void *link)
{
    exchange *flight = nghttp2_session_get_stream_user_data(session, stream);

    (void)flags, (void)link;
    memory_writer_append(&flight->reply, odoh_bytes_of(data, length));
    return 0;
}

static void end_flight(connection *link, exchange *flight, bool complete)
{
    workload_end(&link->server->work, flight, complete);
    link->room++;
}

static int on_close(nghttp2_session *session, int32_t stream, uint32_t error, void *link)
{
    exchange *flight = nghttp2_session_get_stream_user_data(session, stream);

    if (error == NGHTTP2_REFUSED_STREAM && !nghttp2_session_check_request_allowed(session)) {
        flight->refused = true;
    } else {
        end_flight(link, flight, error == NGHTTP2_NO_ERROR);
    }
    return 0;
}

static nghttp2_session *new_session(connection *link)
{
    nghttp2_session_callbacks *callbacks;
    nghttp2_session *session;

    if (nghttp2_session_callbacks_new(&callbacks) != 0) {
        errx(1, "out of memory");
    }
    nghttp2_session_callbacks_set_on_header_callback(callbacks, on_header);
    nghttp2_session_callbacks_set_on_data_chunk_recv_callback(callbacks, on_data);
    nghttp2_session_callbacks_set_on_stream_close_callback(callbacks, on_close);
    if (nghttp2_session_client_new(&session, callbacks, link) != 0 ||
        nghttp2_submit_settings(session, NGHTTP2_FLAG_NONE, NULL, 0) != 0 ||
        nghttp2_session_set_local_window_size(session, NGHTTP2_FLAG_NONE, 0, WINDOW) != 0) {
        errx(1, "out of memory");
    }
    nghttp2_session_callbacks_del(callbacks);
    return session;
}

static void establish(connection *link)
{
    const destination *server = link->server;
    struct epoll_event event = {.events = EPOLLIN, .data.ptr = link};
    struct timeval patience = {.tv_sec = HANDSHAKE_SECONDS};
    int descriptor = socket(AF_INET, SOCK_STREAM, 0), on = 1;

    if (descriptor < 0 || setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) != 0 ||
        setsockopt(descriptor, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience) != 0 ||
        connect(descriptor, (const struct sockaddr *)&server->address, sizeof server->address)) {
        err(1, "connecting to %s", server->authority);
    }
    link->tls = memory_checked(SSL_new(server->tls));
    if (!SSL_set_fd(link->tls, descriptor) || !SSL_set_tlsext_host_name(link->tls, "localhost") ||
        SSL_connect(link->tls) != 1) {
        errx(1, "the TLS handshake with %s failed", server->authority);
    }
    if (fcntl(descriptor, F_SETFL, O_NONBLOCK) != 0 ||
        epoll_ctl(server->poller, EPOLL_CTL_ADD, descriptor, &event) != 0) {
        err(1, "watching a connection");
    }
    link->session = new_session(link);
}

void connection_open(connection *link, destination *server, size_t streams)
{
    *link = (connection){.server = server, .room = streams};
    establish(link);
    connection_flush(link);
}

static nghttp2_nv field(const char *name, const char *value)
{
    return (nghttp2_nv){(uint8_t *)name, (uint8_t *)value, strlen(name), strlen(value), 0};
}

static void submit(connection *link, exchange *flight)
{
    const destination *server = link->server;
    nghttp2_data_provider body = {.source.ptr = &flight->query, .read_callback = read_query};
    char length[24];

    flight->query = wire_reader_of(server->work.queries[flight->number]);
    flight->refused = false;
    snprintf(length, sizeof length, "%zu", wire_remaining(&flight->query));

    nghttp2_nv fields[] = {
        field(":method", "POST"),
        field(":scheme", "https"),
        field(":authority", server->authority),
        field(":path", server->path),
        field("content-type", server->media_type),
        field("content-length", length),
    };
    if (nghttp2_submit_request(link->session, NULL, fields, ODOH_COUNT(fields), &body, flight) <
        0) {
        errx(1, "nghttp2 refuses a request");
    }
}

bool connection_has_room(const connection *link)
{
    return link->room > 0 && nghttp2_session_check_request_allowed(link->session);
}

void connection_post(connection *link, uint64_t due)
{
    exchange *flight = link->flights;

    while (flight->busy) {
        flight++;
    }
    link->room--;
    workload_begin(&link->server->work, flight, due);
    submit(link, flight);
}

/* A few small queries always fit the socket's buffer. So a write fails only when the server has
 * closed, which the next read finds out. */
void connection_flush(connection *link)
{
    static wire_writer output;
    const uint8_t *frames;
    ssize_t length;

    output.length = 0;
    while ((length = nghttp2_session_mem_send(link->session, &frames)) > 0) {
        memory_writer_append(&output, odoh_bytes_of(frames, (size_t)length));
    }
    if (output.length > 0) {
        SSL_write(link->tls, output.data, (int)output.length);
    }
}

static void reconnect(connection *link)
{
    close(SSL_get_fd(link->tls));
    SSL_free(link->tls);
    nghttp2_session_del(link->session);
    establish(link);
    for (exchange *flight = link->flights; flight < link->flights + STREAMS; flight++) {
        if (flight->busy && flight->refused) {
            submit(link, flight);
        } else if (flight->busy) {
            end_flight(link, flight, false);
        }
    }
}

void connection_read(connection *link)
{
    uint8_t input[16384];
    bool open = true;

    do {
        int length = SSL_read(link->tls, input, sizeof input);

        if (length <= 0) {
            open = SSL_get_error(link->tls, length) == SSL_ERROR_WANT_READ;
            break;
        }
        open = nghttp2_session_mem_recv(link->session, input, (size_t)length) >= 0;
    } while (open && SSL_has_pending(link->tls));

    if (!open || !nghttp2_session_want_read(link->session)) {
        reconnect(link);
    }
}
