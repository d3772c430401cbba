/* libcurl's multi handle on the event loop, and the queue of work that waits for the loop's next
 * turn. The requests of one turn thus go out together, and no caller is called back from inside
 * libcurl or from inside a call of its own. */
#ifndef ODOH_HTTPS_DRIVER_H
#define ODOH_HTTPS_DRIVER_H

#include "base/list.h"

#include <curl/curl.h>
#include <stdbool.h>
#include <uv.h>

typedef struct https_driver https_driver;

/* The handle has not been removed yet. */
typedef void driver_callback(CURL *easy, CURLcode result);

/* A task may close the driver. */
https_driver *driver_open(uv_loop_t *loop, driver_callback *done);
void driver_close(https_driver *driver);
uv_loop_t *driver_loop(const https_driver *driver);

/* False if descriptors have run out. */
bool driver_add(https_driver *driver, CURL *easy);
void driver_remove(https_driver *driver, CURL *easy);

typedef struct driver_task {
    void (*run)(struct driver_task *task);
    list_link link;
    bool scheduled;
} driver_task;

/* The `type` whose `member` is at `pointer`. */
#define OWNER_OF(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

/* It runs once, however often it is scheduled before then. */
void driver_schedule(https_driver *driver, driver_task *task);
void driver_unschedule(https_driver *driver, driver_task *task);

typedef enum {
    SOCKET_READABLE, /* and libcurl is about to read it */
    SOCKET_HUNG_UP,
    SOCKET_STIRRED, /* libcurl is not reading it. This comes again only after driver_listen. */
    SOCKET_CLOSED,  /* by libcurl; the last event */
} socket_event;

/* libcurl watches a socket only while it has a request there. An adopted one is watched for as long
 * as it is open. Events may come from inside libcurl. */
typedef struct driver_socket {
    void (*notify)(struct driver_socket *socket, socket_event event); /* or NULL */
    struct watch *watch;
} driver_socket;

/* Only for a socket that libcurl has finished connecting: 7.88 closes others without a word. */
void driver_adopt(https_driver *driver, driver_socket *socket, int descriptor);
void driver_disown(driver_socket *socket);
void driver_listen(driver_socket *socket);

/* Whether the peer has hung up, and libcurl has no more wish to read. */
bool driver_is_read_out(const driver_socket *socket);

/* From now on, its records pass in one batch for each turn. See tls_batch_begin. */
void driver_batch(driver_socket *socket, CURL *easy);

/* Has every request on the socket read again. */
void driver_prod(driver_socket *socket);

/* For CURLOPT_CLOSESOCKETFUNCTION, with the driver as its data. */
int driver_close_socket(void *context, curl_socket_t descriptor);

#endif
