#include "https/https_errors.h"

#include "crypto/bytes.h"

#include <errno.h>

#define BAD_GATEWAY(type, text)                 \
    {                                           \
        OUTCOME_UPSTREAM_ERROR, 502, type, text \
    }
#define TIMEOUT(type, text)                       \
    {                                             \
        OUTCOME_UPSTREAM_TIMEOUT, 504, type, text \
    }
#define BAD_CERTIFICATE(flaw) BAD_GATEWAY("tls_certificate_error", "the certificate " flaw)

const refusal https_prohibited = {OUTCOME_DENIED, 403, "destination_ip_prohibited",
                                  "the host has no public address"};
const refusal https_busy = {OUTCOME_OVERLOADED, 503, "connection_limit_reached",
                            "there is no room for another host now"};
const refusal https_gave_way = {OUTCOME_OVERLOADED, 503, "connection_limit_reached",
                                "this host has more than its share of the requests in flight"};
/* These two are not 503, which would invite the client to repeat what may have been processed. */
const refusal https_cut_off = {OUTCOME_OVERLOADED, 504, "http_response_timeout",
                               "the response had not arrived when another host needed room"};
const refusal https_no_room = {OUTCOME_OVERLOADED, 502, "http_response_body_size",
                               "there is no memory for so large a response now"};
const refusal https_wrong_length = {OUTCOME_BAD_REQUEST, 400, "http_request_error",
                                    "the body does not have the length that was declared"};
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

const refusal https_refused = BAD_GATEWAY("connection_refused", "the connection was refused");
const refusal https_unroutable =
    BAD_GATEWAY("destination_ip_unroutable", "there is no route to the host");
const refusal https_unavailable = BAD_GATEWAY("destination_unavailable", "cannot connect");
const refusal https_bad_handshake = BAD_GATEWAY("tls_protocol_error", "the TLS handshake failed");
const refusal https_certificate_expired = BAD_CERTIFICATE("has expired");
const refusal https_certificate_early = BAD_CERTIFICATE("is not valid yet");
const refusal https_unknown_issuer = BAD_CERTIFICATE("is not from a trusted issuer");
const refusal https_wrong_name = BAD_CERTIFICATE("is for another name");
const refusal https_wrong_pin = BAD_CERTIFICATE("has no pinned hash in its chain");
const refusal https_bad_certificate = BAD_CERTIFICATE("is not trusted");
const refusal https_bad_settings = {
    OUTCOME_INTERNAL_ERROR, 502, "proxy_configuration_error",
    "the trusted roots or the client certificate cannot be read, or libcurl refuses a setting"};

typedef struct {
    long code;
    const refusal *cause;
} cause_row;

static const cause_row of_dial[] = {
    {ECONNREFUSED, &https_refused},
    {ENETUNREACH, &https_unroutable},
    {EHOSTUNREACH, &https_unroutable},
    {ETIMEDOUT, &https_connect_timeout},
    {EMFILE, &https_busy},
    {ENFILE, &https_busy},
};

static const cause_row of_handshake[] = {
    {CURLE_OPERATION_TIMEDOUT, &https_connect_timeout},
    {CURLE_COULDNT_CONNECT, &https_unavailable},
    {CURLE_PROXY, &https_unavailable},
    {CURLE_SSL_CERTPROBLEM, &https_bad_settings},
    {CURLE_SSL_CACERT_BADFILE, &https_bad_settings},
};

/* OpenSSL's X509_V_ codes. libcurl checks the name itself, after the chain has passed. */
static const cause_row of_verification[] = {
    {0, &https_wrong_name},        {1, &https_wrong_name},           {2, &https_unknown_issuer},
    {9, &https_certificate_early}, {10, &https_certificate_expired}, {18, &https_unknown_issuer},
    {19, &https_unknown_issuer},   {20, &https_unknown_issuer},      {21, &https_unknown_issuer},
    {62, &https_wrong_name},
};

/* CURLE_COULDNT_CONNECT is libcurl being denied a new connection to resend on. */
static const cause_row of_exchange[] = {
    {CURLE_COULDNT_CONNECT, &https_terminated},
    {CURLE_GOT_NOTHING, &https_terminated},
    {CURLE_SEND_ERROR, &https_terminated},
    {CURLE_SEND_FAIL_REWIND, &https_terminated},
    {CURLE_RECV_ERROR, &https_terminated},
    {CURLE_PARTIAL_FILE, &https_terminated},
    {CURLE_HTTP2, &https_terminated},
    {CURLE_HTTP2_STREAM, &https_terminated},
    {CURLE_SSL_CLIENTCERT, &https_bad_handshake},
};

static const refusal *find(const cause_row *rows, size_t count, long code, const refusal *otherwise)
{
    for (size_t i = 0; i < count; i++) {
        if (rows[i].code == code) {
            return rows[i].cause;
        }
    }
    return otherwise;
}

const refusal *https_error_of_dial(int error)
{
    return find(of_dial, ODOH_COUNT(of_dial), error, &https_unavailable);
}

const refusal *https_error_of_handshake(CURL *easy, CURLcode result)
{
    long verdict = -1;

    if (result != CURLE_PEER_FAILED_VERIFICATION) {
        return find(of_handshake, ODOH_COUNT(of_handshake), result, &https_bad_handshake);
    }
    curl_easy_getinfo(easy, CURLINFO_SSL_VERIFYRESULT, &verdict);
    return find(of_verification, ODOH_COUNT(of_verification), verdict, &https_bad_certificate);
}

const refusal *https_error_of_exchange(CURLcode result)
{
    return find(of_exchange, ODOH_COUNT(of_exchange), result, &https_protocol_error);
}
