/* The one HTTPS client. It sends the fields that it is given and adds only Host (unless that is
 * among them), Content-Length and the operator's credentials. It follows no redirect, keeps no
 * cookie and resumes no TLS session.
 *
 * Callbacks come from the loop, never from inside a call that is declared here. A callback may make
 * any of these calls, https_client_close included. */
#ifndef ODOH_HTTPS_HTTPS_H
#define ODOH_HTTPS_HTTPS_H

#include "base/list.h"
#include "https/https_types.h"

/* It belongs to its loop's thread, and keeps the loop alive until it is closed. */
typedef struct https_client https_client;

/* `settings` is copied, but what it points to must outlive the client. Close the client only when
 * no request is in flight, and let the loop run on afterwards. */
https_client *https_client_open(uv_loop_t *loop, const https_settings *settings);
void https_client_close(https_client *client);

/* For a suspend or a change of network: later requests get new lookups and new connections. Those
 * that have been sent stay where they are. */
void https_client_forget(https_client *client);

/* Calls `done` once, within the request's timeout. `outgoing` and all that it points to must last
 * until then, and the result may be cancelled until then. */
https_call *https_send(https_client *client, const https_request *outgoing, https_callback *done,
                       void *context);

/* `done` is not called after this. */
void https_cancel(https_call *call);

/* A group is the clients of one loop that share a limit on requests. Closing a client leaves it. */
void https_client_join(https_client *client, linked_list *group);

/* Ends one request of the host that has the most in flight, if that is at least two more than the
 * host of `outgoing` has in the whole group. `outgoing` may be NULL, for work that needs no host.
 * Streams are counted apart. False if nothing was ended. */
bool https_make_room(const linked_list *group, const https_request *outgoing, bool among_streams);

/* For https_stream.c: puts a call that it has made on its way. */
https_call *https_begin(https_client *client, const https_request *outgoing, const https_flow *flow,
                        void *context);

#endif
