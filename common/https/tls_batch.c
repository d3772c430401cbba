#include "https/tls_batch.h"

#include "base/memory.h"

#include <errno.h>
#include <openssl/ssl.h>
#include <pthread.h>
#include <sys/socket.h>

enum {
    MAX_UNSENT = 32 << 10,
    MAX_PEEKED = 16 << 10,
    LAST_CHECKED = 0x0815ff, /* 8.21 */
};

static BIO_METHOD *method; /* NULL if this libcurl is left to itself */

static void send_unsent(tls_batch *batch)
{
    wire_writer *unsent = &batch->unsent;
    ssize_t count = send(batch->descriptor, unsent->data, unsent->length, MSG_NOSIGNAL);
    size_t gone = count >= 0 ? (size_t)count : errno == EAGAIN ? 0 : unsent->length;

    batch->error = count < 0 && errno != EAGAIN ? errno : batch->error;
    unsent->length -= gone;
    memmove(unsent->data, unsent->data + gone, unsent->length);
}

static int write_records(BIO *bio, const char *data, size_t length, size_t *written)
{
    tls_batch *batch = BIO_get_data(bio);

    BIO_clear_retry_flags(bio);
    if (!batch) {
        return 0;
    }
    if (batch->unsent.length >= MAX_UNSENT) {
        send_unsent(batch);
    }
    if (batch->unsent.length >= MAX_UNSENT) {
        BIO_set_retry_write(bio);
        return 0;
    }
    memory_writer_grow(&batch->unsent, batch->unsent.data ? length : length + MAX_UNSENT / 8);
    wire_write_bytes(&batch->unsent, odoh_bytes_of(data, length));
    batch->touched(batch);
    *written = length;
    return 1;
}

/* On TCP, MSG_TRUNC discards. */
static void discard_served(tls_batch *batch)
{
    if (batch->served > 0) {
        recv(batch->descriptor, batch->peeked.data, batch->served, MSG_TRUNC);
    }
    batch->served = batch->peeked.length = 0;
}

/* Over HTTP/1.1 the end of a connection can be the end of a body, so a reset must not pass for one.
 * HTTP/2 marks its own ends, and there an error could cost the replies that came before it. */
static int end_of_records(const tls_batch *batch)
{
    errno = batch->error;
    return batch->error && !batch->http2 ? -1 : 0;
}

/* libcurl polls the socket to learn whether there is more, so bytes stay there until served. */
static int read_records(BIO *bio, char *data, int capacity)
{
    tls_batch *batch = BIO_get_data(bio);

    BIO_clear_retry_flags(bio);
    if (!batch) {
        return -1;
    }
    if (batch->peeked.length == 0 && !batch->drained) {
        memory_writer_grow(&batch->peeked, MAX_PEEKED);
        batch->touched(batch);
        ssize_t count = recv(batch->descriptor, batch->peeked.data, MAX_PEEKED, MSG_PEEK);

        if (count == 0 || (count < 0 && errno != EAGAIN)) {
            batch->error = count < 0 ? errno : batch->error;
            return end_of_records(batch);
        }
        batch->drained = count < MAX_PEEKED;
        batch->peeked.length = count > 0 ? (size_t)count : 0;
    }
    if (batch->peeked.length == 0) {
        BIO_set_retry_read(bio);
        return -1;
    }
    odoh_bytes left = wire_written_since(&batch->peeked, batch->served);
    size_t length = left.length < (size_t)capacity ? left.length : (size_t)capacity;

    memcpy(data, left.data, length);
    batch->served += length;
    if (batch->served == batch->peeked.length) {
        discard_served(batch);
    }
    return (int)length;
}

static long control(BIO *bio, int command, long number, void *pointer)
{
    (void)bio, (void)number, (void)pointer;
    return command == BIO_CTRL_FLUSH;
}

/* libcurl documents the pointer to its session, but not that the session's BIOs may be replaced.
 * Up to LAST_CHECKED, its lib/vtls/openssl.c sets them once and never asks for them again. */
static void make_method(void)
{
    const curl_version_info_data *built = curl_version_info(CURLVERSION_NOW);
    wire_reader version = wire_reader_of(odoh_text(built->ssl_version));

    if (built->version_num <= LAST_CHECKED && wire_accept(&version, "OpenSSL/") &&
        odoh_equal(wire_read_until(&version, " "),
                   odoh_text(OpenSSL_version(OPENSSL_VERSION_STRING)))) {
        method = memory_checked(BIO_meth_new(BIO_get_new_index() | BIO_TYPE_SOURCE_SINK, "batch"));
        BIO_meth_set_write_ex(method, write_records);
        BIO_meth_set_read(method, read_records);
        BIO_meth_set_ctrl(method, control);
    }
}

void tls_batch_begin(tls_batch *batch, CURL *easy)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    struct curl_tlssessioninfo *session = NULL;

    pthread_once(&once, make_method);
    if (!method || curl_easy_getinfo(easy, CURLINFO_TLS_SSL_PTR, &session) != CURLE_OK ||
        session->backend != CURLSSLBACKEND_OPENSSL || !session->internals) {
        return;
    }
    SSL *tls = session->internals;
    const unsigned char *protocol;
    unsigned length;

    SSL_get0_alpn_selected(tls, &protocol, &length);
    batch->http2 = odoh_equal(odoh_bytes_of(protocol, length), odoh_text("h2"));
    SSL_set_msg_callback(tls, NULL); /* or libcurl's trace would describe each record */
    batch->bio = memory_checked(BIO_new(method));
    BIO_set_data(batch->bio, batch);
    BIO_set_init(batch->bio, 1);
    BIO_up_ref(batch->bio);
    SSL_set0_wbio(tls, batch->bio);
    /* Later versions of libcurl read in batches themselves. */
    if (!SSL_get_read_ahead(tls)) {
        BIO_up_ref(batch->bio);
        SSL_set0_rbio(tls, batch->bio);
    }
}

bool tls_batch_flush(tls_batch *batch)
{
    discard_served(batch);
    batch->drained = false;
    memory_writer_free(&batch->peeked);
    if (batch->unsent.length > 0) {
        send_unsent(batch);
    }
    if (batch->unsent.length == 0) {
        memory_writer_free(&batch->unsent);
    }
    return batch->unsent.length == 0;
}

void tls_batch_end(tls_batch *batch)
{
    if (batch->bio) {
        tls_batch_flush(batch);
        memory_writer_free(&batch->unsent);
        BIO_set_data(batch->bio, NULL);
        BIO_free(batch->bio);
        batch->bio = NULL;
    }
}
