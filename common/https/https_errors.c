/* What went wrong upstream, with the error types and statuses of RFC 9209, section 2.3. */
#include "https/https_parts.h"

#include <errno.h>

#define BAD_GATEWAY(type, text)                 \
    {                                           \
        OUTCOME_UPSTREAM_ERROR, 502, type, text \
    }
#define TIMEOUT(type, text)                       \
    {                                             \
        OUTCOME_UPSTREAM_TIMEOUT, 504, type, text \
    }

const refusal https_prohibited = {OUTCOME_DENIED, 403, "destination_ip_prohibited",
                                  "the host has no public address"};
const refusal https_busy = {OUTCOME_OVERLOADED, 503, "connection_limit_reached",
                            "there is no room for another host now"};
const refusal https_dns_timeout = TIMEOUT("dns_timeout", "the host's name was not found in time");
const refusal https_connect_timeout =
    TIMEOUT("connection_timeout", "no connection was made in time");
const refusal https_response_timeout =
    TIMEOUT("http_response_timeout", "the response did not arrive in time");
const refusal https_dns_error = BAD_GATEWAY("dns_error", "the host's name was not found");
const refusal https_terminated =
    BAD_GATEWAY("connection_terminated", "the connection ended with no response");
const refusal https_incomplete =
    BAD_GATEWAY("http_response_incomplete", "the response was cut short");
const refusal https_body_too_large =
    BAD_GATEWAY("http_response_body_size", "the response is too large");
const refusal https_head_too_large =
    BAD_GATEWAY("http_response_header_section_size", "the response's header is too large");
const refusal https_protocol_error =
    BAD_GATEWAY("http_protocol_error", "the response is not valid HTTP");

static const refusal refused = BAD_GATEWAY("connection_refused", "the connection was refused");
static const refusal unroutable =
    BAD_GATEWAY("destination_ip_unroutable", "there is no route to the host");
static const refusal unavailable = BAD_GATEWAY("destination_unavailable", "cannot connect");
static const refusal bad_certificate = BAD_GATEWAY(
    "tls_certificate_error", "the certificate is not trusted, has expired or is for another name");
static const refusal bad_handshake = BAD_GATEWAY("tls_protocol_error", "the TLS handshake failed");
static const refusal bad_credentials = {
    OUTCOME_INTERNAL_ERROR, 502, "proxy_configuration_error",
    "the trusted roots (ca_file, or else the system's) or the client certificate cannot be read"};

static const struct {
    CURLcode result;
    const refusal *cause;
} causes[] = {
    {CURLE_COULDNT_RESOLVE_HOST, &https_dns_error},
    {CURLE_OPERATION_TIMEDOUT, &https_connect_timeout},
    {CURLE_PEER_FAILED_VERIFICATION, &bad_certificate},
    {CURLE_SSL_CONNECT_ERROR, &bad_handshake},
    {CURLE_SSL_CLIENTCERT, &bad_handshake},
    {CURLE_SSL_CERTPROBLEM, &bad_credentials},
    {CURLE_SSL_CACERT_BADFILE, &bad_credentials},
    {CURLE_GOT_NOTHING, &https_terminated},
    {CURLE_SEND_ERROR, &https_terminated},
    {CURLE_SEND_FAIL_REWIND, &https_terminated},
    {CURLE_RECV_ERROR, &https_terminated},
    {CURLE_PARTIAL_FILE, &https_terminated},
    {CURLE_HTTP2, &https_terminated},
    {CURLE_HTTP2_STREAM, &https_terminated},
};

static const refusal *connect_error(const transfer *self)
{
    long error = 0;

    curl_easy_getinfo(self->easy, CURLINFO_OS_ERRNO, &error);
    if (error == ENETUNREACH || error == EHOSTUNREACH) {
        return &unroutable;
    }
    return error == ECONNREFUSED ? &refused : &unavailable;
}

const refusal *https_error_of(const transfer *self, CURLcode result)
{
    if (self->state.stopped) {
        return self->state.stopped;
    }
    if (result == CURLE_COULDNT_CONNECT) {
        return connect_error(self);
    }
    for (size_t i = 0; i < ODOH_COUNT(causes); i++) {
        if (causes[i].result == result) {
            bool has_begun = causes[i].cause == &https_terminated && self->state.head_bytes > 0;

            return has_begun ? &https_incomplete : causes[i].cause;
        }
    }
    return &https_protocol_error;
}
