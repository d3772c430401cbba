/* A libcurl handle for one route, which puts a request into libcurl's terms. One is costly to set
 * up, so it serves call after call, and only what differs from the last is set again. */
#ifndef ODOH_HTTPS_EASY_HANDLE_H
#define ODOH_HTTPS_EASY_HANDLE_H

#include "https/https_call.h"
#include "https/https_route.h"
#include "https/refused_stream.h"

typedef struct easy_handle {
    CURL *easy;
    const https_route *route;
    https_call *call; /* NULL while it is spare */
    list_link link;
    stream_trace trace;
    char *error; /* libcurl's text, if the settings ask for it */

    struct curl_slist *route_lines, *lines;
    wire_writer head; /* the method, path and fields that are set, if they may recur */
} easy_handle;

/* NULL if libcurl refuses an option. */
easy_handle *easy_handle_new(const https_route *route, bool http1_only);
void easy_handle_free(easy_handle *handle);

ODOH_MUST_CHECK bool easy_handle_load(easy_handle *handle, https_call *call);
void easy_handle_unload(easy_handle *handle);

#endif
