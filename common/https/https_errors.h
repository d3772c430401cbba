/* What went wrong upstream, with the error types and statuses of RFC 9209, section 2.3. A caller
 * may compare a response's `failed` with these. */
#ifndef ODOH_HTTPS_HTTPS_ERRORS_H
#define ODOH_HTTPS_HTTPS_ERRORS_H

#include "base/refusal.h"

#include <curl/curl.h>

/* Here. */
extern const refusal https_prohibited, https_busy, https_gave_way, https_cut_off, https_no_room,
    https_bad_settings, https_wrong_length;

/* While connecting. */
extern const refusal https_dns_error, https_dns_timeout, https_refused, https_unroutable,
    https_unavailable, https_connect_timeout, https_bad_handshake;
extern const refusal https_certificate_expired, https_certificate_early, https_unknown_issuer,
    https_wrong_name, https_wrong_pin, https_bad_certificate;

/* Afterwards. */
extern const refusal https_response_timeout, https_terminated, https_incomplete,
    https_body_too_large, https_head_too_large, https_protocol_error;

/* For connect()'s errno, for a transfer that ended before its request was sent, and for one that
 * ended later. */
const refusal *https_error_of_dial(int error);
const refusal *https_error_of_handshake(CURL *easy, CURLcode result);
const refusal *https_error_of_exchange(CURLcode result);

#endif
