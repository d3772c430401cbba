/* One connection, as an object of our own rather than an entry in libcurl's cache.
 *
 * It has a libcurl share to itself, whose cache holds this connection and no other, and libcurl is
 * handed one socket for it and denied any more. So the pool chooses where each request goes and
 * when the connection closes, and libcurl cannot resend a request behind our backs. A request that
 * libcurl will not put on it, since it is full or dead, comes back unsent. */
#ifndef ODOH_HTTPS_HTTPS_CONNECTION_H
#define ODOH_HTTPS_HTTPS_CONNECTION_H

#include "https/address_book.h"
#include "https/dial.h"
#include "https/easy_handle.h"

typedef struct https_connection https_connection;

typedef enum {
    TRY_ANSWERED,
    TRY_DECLINED,      /* it was not sent, and nothing is wrong with it */
    TRY_NOT_CONNECTED, /* the connection that it was to open could not be made */
    TRY_REFUSED,       /* the server says that it did not process it */
    TRY_NEEDS_HTTP1,   /* likewise, and says why */
    TRY_FAILED,
} try_outcome;

typedef struct {
    /* Its room or its state has changed. This may come from inside libcurl. */
    void (*changed)(https_connection *connection);

    /* The call has left it. Its handle is still there only if it is fit for another call. */
    void (*tried)(https_connection *connection, https_call *call, try_outcome outcome,
                  const refusal *cause);

    /* It has become overdue. */
    void (*stalled)(https_connection *connection);

    /* It has been idle for some seconds. */
    void (*rested)(https_connection *connection);

    /* It is about to be freed. */
    void (*closed)(https_connection *connection);
} connection_events;

struct https_connection {
    /* Set these first. */
    https_driver *driver;
    address_book *book;
    const connection_events *events;
    size_t limit; /* of calls at once; lowered when libcurl declines one */

    /* The pool's. */
    struct connection_pool *pool;
    list_link link;
    bool listed_with_room, answered;

    enum {
        CONNECTION_DIALLING,
        CONNECTION_SHAKING, /* hands: the tunnel and TLS */
        CONNECTION_YOUNG,   /* the server's limit of streams may not have arrived yet */
        CONNECTION_SETTLED,
    } stage;
    bool overdue; /* it is taking long to connect */
    bool retired; /* it takes no more calls, and closes once it has none */
    linked_list calls;
    size_t count, sent_count;
    uint64_t heard_at, idle_since; /* by the loop's clock */
    socket_address address;
    unsigned book_version; /* of the addresses that it dialled */

    dial *dial;
    int descriptor;
    bool handed_over, http2, has_unread;
    CURLSH *share;
    struct curl_slist *nominal_address;
    driver_socket socket;
    goaway_notice goaway;
    int64_t certificate_expires;
    uv_timer_t timer;
    driver_task closing;
};

/* Gives a new handle the callbacks that every connection needs of it. */
ODOH_MUST_CHECK bool https_connection_prepare_handle(easy_handle *handle, https_driver *driver);

/* libcurl makes a handshake only for a request, so the connection starts with one. Each call must
 * have a loaded handle. */
void https_connection_open(https_connection *connection, https_call *first);
void https_connection_carry(https_connection *connection, https_call *call);

/* Takes a call off, with no event for it. Its handle is freed. */
void https_connection_drop(https_call *call);

/* libcurl does not end a transfer until all of its request has gone. For a stream that is not that
 * far, this ends it if its response is over, and the request is left incomplete. */
void https_connection_end_if_over(https_call *call);

/* Looks for a hang-up that nobody has read yet, and retires the connection if there is one. */
void https_connection_check(https_connection *connection);
void https_connection_retire(https_connection *connection);

/* It must have no calls. */
void https_connection_close(https_connection *connection);

driver_callback https_connection_on_done;

#endif
