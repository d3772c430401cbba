/* A stream under plain CGI: its body is standard input, and its reply standard output. */
#ifndef ODOH_SERVER_CGI_STREAM_H
#define ODOH_SERVER_CGI_STREAM_H

#include "server/service.h"

/* Takes over the reference to `opened`, and runs the loop to its end. False if the request was
 * answered before all of its body was read. */
bool cgi_stream_serve(service *opened, uv_loop_t *loop);

#endif
