#include "https/https_connection.h"

#include "https/easy_option.h"
#include "https/https_errors.h"
#include "https/idle_socket.h"

#include <unistd.h>

enum {
    RECHECK_MS = 1000,
    MAX_SPARE_MS = 5000,
    MAX_IDLE_MS = 110000, /* libcurl reuses nothing that has been idle for 118 s */
};

static uint64_t now_of(const https_connection *self)
{
    return uv_now(self->timer.loop);
}

/* A spare that has died in silence must be gone before it can fail a host that has recovered. */
static uint64_t rest_of(const https_connection *self)
{
    uint64_t timeout = self->book->route->settings->timeout_ms;

    return timeout < MAX_SPARE_MS ? timeout : MAX_SPARE_MS;
}

static void note_change(https_connection *self)
{
    if (self->retired && self->count == 0) {
        driver_schedule(self->driver, &self->closing);
    }
    self->events->changed(self);
}

void https_connection_retire(https_connection *self)
{
    self->retired = true;
    note_change(self);
}

void https_connection_check(https_connection *self)
{
    if (self->has_unread && !self->retired &&
        (!self->http2 || idle_socket_is_ending(self->descriptor))) {
        https_connection_retire(self);
    }
}

static void on_idle(uv_timer_t *timer)
{
    https_connection *self = timer->data;
    uint64_t idle = now_of(self) - self->idle_since;
    uint64_t rest = rest_of(self);

    if (self->count > 0) {
        return;
    }
    https_connection_check(self);
    if (idle >= MAX_IDLE_MS) {
        https_connection_retire(self);
        return;
    }
    if (idle >= rest) {
        self->events->rested(self);
    }
    uv_timer_start(timer, on_idle,
                   self->has_unread ? RECHECK_MS
                   : idle < rest    ? rest - idle
                                    : MAX_IDLE_MS - idle,
                   0);
}

static void on_overdue(uv_timer_t *timer)
{
    https_connection *self = timer->data;

    self->overdue = true;
    address_book_doubt(self->book, &self->address);
    address_book_refresh(self->book);
    note_change(self);
    self->events->stalled(self);
}

static void settle(uv_timer_t *timer)
{
    https_connection *self = timer->data;

    if (self->stage == CONNECTION_YOUNG) {
        self->stage = CONNECTION_SETTLED;
        note_change(self);
    }
}

static void on_socket(driver_socket *socket, socket_event event)
{
    https_connection *self = OWNER_OF(socket, https_connection, socket);
    https_call *first = LIST_ITEM(self->calls.first, https_call, link);

    if (first && first->flow) {
        driver_schedule(self->driver, &first->news);
    }
    if (event == SOCKET_HUNG_UP || event == SOCKET_CLOSED) {
        https_connection_retire(self);
    } else if (event == SOCKET_READABLE) {
        self->heard_at = now_of(self);
        settle(&self->timer);
    } else if (self->count == 0) {
        self->has_unread = true;
        on_idle(&self->timer);
    }
}

/* libcurl asks for a socket when it will not use the connection that it has. */
static curl_socket_t on_socket_wanted(void *context, curlsocktype purpose,
                                      struct curl_sockaddr *address)
{
    const https_call *call = ((easy_handle *)context)->call;
    https_connection *self = call->connection;

    (void)purpose, (void)address;
    if (!self->handed_over) {
        self->handed_over = true;
        return self->descriptor;
    }
    if (!call->sent && self->sent_count < self->limit) {
        self->limit = self->sent_count;
    }
    self->retired |= call->sent || self->limit == 0;
    return CURL_SOCKET_BAD;
}

static int on_socket_given(void *context, curl_socket_t descriptor, curlsocktype purpose)
{
    (void)context, (void)descriptor, (void)purpose;
    return CURL_SOCKOPT_ALREADY_CONNECTED;
}

static int before_sending(void *context, char *remote, char *local, int remote_port, int local_port)
{
    const easy_handle *handle = context;
    https_call *call = handle->call;
    https_connection *self = call->connection;

    (void)remote, (void)local, (void)remote_port, (void)local_port;
    if (call->sent) {
        call->progress.stopped = &https_terminated;
        return CURL_PREREQFUNC_ABORT;
    }
    if (self->stage == CONNECTION_SHAKING) {
        if (!https_route_pins_hold(handle->route, handle->easy)) {
            call->progress.stopped = &https_wrong_pin;
            return CURL_PREREQFUNC_ABORT;
        }
        self->certificate_expires = https_route_certificate_expiry(handle->easy);
        self->stage = CONNECTION_YOUNG;
        self->overdue = false;
        /* The server's SETTINGS take no longer than the handshake did, and may be read unseen. */
        uv_timer_start(&self->timer, settle, now_of(self) - self->heard_at + 1, 0);
        self->heard_at = now_of(self);
        driver_adopt(self->driver, &self->socket, self->descriptor);
        if (!call->flow && !https_route_is_tunnelled(handle->route)) {
            driver_batch(&self->socket, handle->easy);
        }
        note_change(self);
    }
    self->sent_count++;
    call->sent = true;
    call->tries++;
    call->sent_at = now_of(self);
    call->sent_ns = call->settings->explains ? uv_hrtime() : 0;
    call->response.stage = HTTPS_STAGE_SENT;
    call->response.certificate_expires = self->certificate_expires;
    return CURL_PREREQFUNC_OK;
}

bool https_connection_prepare_handle(easy_handle *handle, https_driver *driver)
{
    CURL *easy = handle->easy;

    return EASY_SET(easy, CURLOPT_OPENSOCKETFUNCTION, on_socket_wanted) &&
           EASY_SET(easy, CURLOPT_OPENSOCKETDATA, handle) &&
           EASY_SET(easy, CURLOPT_SOCKOPTFUNCTION, on_socket_given) &&
           EASY_SET(easy, CURLOPT_CLOSESOCKETFUNCTION, driver_close_socket) &&
           EASY_SET(easy, CURLOPT_CLOSESOCKETDATA, driver) &&
           EASY_SET(easy, CURLOPT_PREREQFUNCTION, before_sending) &&
           EASY_SET(easy, CURLOPT_PREREQDATA, handle);
}

static void attach(https_connection *self, https_call *call)
{
    call->connection = self;
    call->handle->trace.goaway = &self->goaway;
    list_add_last(&self->calls, &call->link);
    self->count++;
    self->has_unread = false;
    self->events->changed(self);
}

/* False if the handle still holds on to the connection. */
static bool take_from_libcurl(const https_connection *self, CURL *easy)
{
    driver_remove(self->driver, easy);
    return EASY_SET(easy, CURLOPT_SHARE, (CURLSH *)NULL) &&
           EASY_SET(easy, CURLOPT_RESOLVE, (struct curl_slist *)NULL);
}

/* A handle that has failed carries state over in libcurl, so it is not used again. */
static void detach(https_connection *self, https_call *call, bool keeps_handle)
{
    if (!keeps_handle) {
        easy_handle_free(call->handle);
        call->handle = NULL;
    }
    list_remove(&self->calls, &call->link);
    self->count--;
    self->sent_count -= call->sent;
    self->retired |= self->stage < CONNECTION_YOUNG || self->goaway.received;
    call->connection = NULL;
    call->sent = false;
    if (self->count == 0 && !self->retired) {
        self->stage = CONNECTION_SETTLED;
        self->idle_since = now_of(self);
        driver_listen(&self->socket);
        uv_timer_start(&self->timer, on_idle, rest_of(self), 0);
    }
    note_change(self);
}

void https_connection_drop(https_call *call)
{
    https_connection *self = call->connection;

    if (self->dial) {
        dial_cancel(self->dial);
        self->dial = NULL;
    }
    driver_remove(self->driver, call->handle->easy);
    detach(self, call, false);
}

static void fail_unsent(https_connection *self, https_call *call, const refusal *cause)
{
    https_connection_drop(call);
    self->events->tried(self, call, TRY_NOT_CONNECTED, cause);
}

static void give_to_libcurl(https_connection *self, https_call *call)
{
    if (!EASY_SET(call->handle->easy, CURLOPT_SHARE, self->share)) {
        fail_unsent(self, call, &https_bad_settings);
    } else if (!driver_add(self->driver, call->handle->easy)) {
        fail_unsent(self, call, &https_busy);
    }
}

void https_connection_carry(https_connection *self, https_call *call)
{
    attach(self, call);
    give_to_libcurl(self, call);
}

static bool make_share(https_connection *self, CURL *easy)
{
    self->nominal_address = https_route_nominal_address(self->book->route, &self->address);
    self->share = memory_checked(curl_share_init());
    return curl_share_setopt(self->share, CURLSHOPT_SHARE, CURL_LOCK_DATA_CONNECT) == CURLSHE_OK &&
           curl_share_setopt(self->share, CURLSHOPT_SHARE, CURL_LOCK_DATA_DNS) == CURLSHE_OK &&
           EASY_SET(easy, CURLOPT_RESOLVE, self->nominal_address);
}

static void on_dialled(void *context, int descriptor, const socket_address *address, int error)
{
    https_connection *self = context;
    https_call *call = LIST_ITEM(self->calls.first, https_call, link);

    self->dial = NULL;
    self->descriptor = descriptor;
    if (descriptor < 0) {
        call_explain(call, strerror(error));
        fail_unsent(self, call, https_error_of_dial(error));
        return;
    }
    self->address = *address;
    self->stage = CONNECTION_SHAKING;
    self->heard_at = now_of(self);
    if (make_share(self, call->handle->easy)) {
        give_to_libcurl(self, call);
    } else {
        fail_unsent(self, call, &https_bad_settings);
    }
}

static void run_closing(driver_task *task)
{
    https_connection_close(OWNER_OF(task, https_connection, closing));
}

void https_connection_open(https_connection *self, https_call *first)
{
    uv_loop_t *loop = driver_loop(self->driver);

    self->descriptor = -1;
    self->book_version = self->book->version;
    self->socket.notify = on_socket;
    self->closing.run = run_closing;
    uv_timer_init(loop, &self->timer);
    self->timer.data = self;
    uv_timer_start(&self->timer, on_overdue, https_route_patience(self->book->route), 0);
    self->dial = dial_start(loop, self->book->addresses, self->book->count, on_dialled, self);
    attach(self, first);
}

static void on_closed(uv_handle_t *timer)
{
    free(timer->data);
}

void https_connection_close(https_connection *self)
{
    self->socket.notify = NULL;
    self->events->closed(self);
    driver_unschedule(self->driver, &self->closing);
    curl_share_cleanup(self->share);
    driver_disown(&self->socket);
    curl_slist_free_all(self->nominal_address);
    if (!self->handed_over && self->descriptor >= 0) {
        close(self->descriptor);
    }
    uv_close((uv_handle_t *)&self->timer, on_closed);
}

/* Only the request that reads a TLS close_notify hears of it, so the others are told to read too.
 * They may also have replies that are still unread, and so the connection is never shut on them. */
static try_outcome judge_failure(https_connection *self, easy_handle *handle, const refusal *cause)
{
    if (!handle->call->progress.stopped) {
        self->retired = true;
        driver_prod(&self->socket);
    }
    if (cause != &https_terminated || !refused_stream_is_certain(handle->easy, &handle->trace)) {
        return TRY_FAILED;
    }
    return handle->trace.needs_http1 ? TRY_NEEDS_HTTP1 : TRY_REFUSED;
}

void https_connection_on_done(CURL *easy, CURLcode result)
{
    easy_handle *handle = NULL;

    curl_easy_getinfo(easy, CURLINFO_PRIVATE, (char **)&handle);
    https_call *call = handle->call;
    https_connection *self = call->connection;
    bool is_clean =
        take_from_libcurl(self, easy) && result == CURLE_OK && !(call->flow && self->retired);
    const refusal *cause = NULL;
    try_outcome outcome = TRY_ANSWERED;

    if (!call->sent && self->stage >= CONNECTION_YOUNG && result == CURLE_COULDNT_CONNECT) {
        outcome = TRY_DECLINED;
    } else if (!call->sent) {
        outcome = TRY_NOT_CONNECTED;
        cause = call_judge_handshake(call, easy, result);
    } else if ((cause = call_judge(call, easy, result))) {
        outcome = TRY_FAILED;
    } else {
        self->stage = CONNECTION_SETTLED;
        self->heard_at = now_of(self);
        self->http2 = call->progress.http2;
        self->limit = self->http2 ? self->limit : 1;
    }
    /* What libcurl says once it has been denied a socket would only mislead. */
    if (cause && !call->progress.stopped && !(call->sent && result == CURLE_COULDNT_CONNECT)) {
        call_explain(call, handle->error);
    }
    if (outcome == TRY_FAILED) {
        outcome = judge_failure(self, handle, cause);
    }
    detach(self, call, is_clean && !cause);
    self->events->tried(self, call, outcome, cause);
}

void https_connection_end_if_over(https_call *call)
{
    https_connection *self = call->connection;

    if (call_has_all(call) || (!call->progress.held && driver_is_read_out(&self->socket))) {
        self->retired = true;
        https_connection_on_done(call->handle->easy, call_has_all(call) || call_is_unframed(call)
                                                         ? CURLE_OK
                                                         : CURLE_PARTIAL_FILE);
    }
}
