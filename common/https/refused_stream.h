/* Whether an HTTP/2 server has said that it did not process a request, with GOAWAY or
 * REFUSED_STREAM. Only then may it be sent again (RFC 9458, section 6.5).
 *
 * libcurl tells of that in its trace alone. The trace is read here and goes nowhere else. Every
 * conclusion needs a line that is known, so new wording can cost a safe resend, but cannot cause an
 * unsafe one. */
#ifndef ODOH_HTTPS_REFUSED_STREAM_H
#define ODOH_HTTPS_REFUSED_STREAM_H

#include "codec/wire.h"

#include <curl/curl.h>

/* Of one connection: whichever request reads a GOAWAY hears of it for all. */
typedef struct {
    bool received;
    uint64_t last_stream;
} goaway_notice;

/* Of one sending of one request. */
typedef struct {
    goaway_notice *goaway;
    uint64_t stream_id; /* 0 if not known */
    bool refused;
    bool needs_http1;
    bool died; /* libcurl's word for a refusal, and for much else, on a connection that it reused */
} stream_trace;

/* The trace runs while CURLOPT_VERBOSE is set. */
ODOH_MUST_CHECK bool refused_stream_watch(CURL *easy, stream_trace *trace);
void refused_stream_read(stream_trace *trace, odoh_bytes line);

/* For a request that has failed. Its handle must have left the multi, and is spent afterwards. */
bool refused_stream_is_certain(CURL *easy, stream_trace *trace);

#endif
