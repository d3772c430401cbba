#include "client/blame.h"

#include "codec/ohttp.h"
#include "codec/text.h"

#include <jansson.h>

/* RFC 9209, section 2.3. `onward` is for trouble between the forwarder and the server. */
static const struct {
    const char *type;
    bool onward;
    fault_cause cause;
    const char *meaning;
} errors[] = {
    {"http_request_error", false, CAUSE_OTHER, "it does not accept the request"},
    {"http_request_denied", false, CAUSE_NOT_ALLOWED,
     "it does not forward to that server, or not for this client"},
    {"destination_ip_prohibited", false, CAUSE_PRIVATE_ADDRESS,
     "it does not forward to that server's address"},
    {"destination_not_found", false, CAUSE_NOT_ALLOWED, "it knows no server for that path"},
    {"proxy_loop_detected", false, CAUSE_OTHER, "the request would come back to it"},
    {"dns_error", true, CAUSE_NO_ADDRESS, "the server's name has no address"},
    {"dns_timeout", true, CAUSE_NO_ADDRESS, "looking up the server's name timed out"},
    {"destination_ip_unroutable", true, CAUSE_NO_CONNECTION, "there is no route to the server"},
    {"destination_unavailable", true, CAUSE_NO_CONNECTION, "the server is unavailable"},
    {"connection_refused", true, CAUSE_NO_CONNECTION, "the server refused the connection"},
    {"connection_terminated", true, CAUSE_OTHER, "the server closed the connection"},
    {"connection_timeout", true, CAUSE_TIMEOUT, "connecting to the server timed out"},
    {"connection_read_timeout", true, CAUSE_TIMEOUT, "the server stopped sending"},
    {"tls_certificate_error", true, CAUSE_CERTIFICATE,
     "the server's certificate is not trusted there"},
    {"tls_protocol_error", true, CAUSE_HANDSHAKE, "the TLS handshake failed"},
    {"tls_alert_received", true, CAUSE_HANDSHAKE, "the server broke off the TLS handshake"},
    {"http_response_timeout", true, CAUSE_TIMEOUT, "the server did not answer in time"},
    {"http_response_incomplete", true, CAUSE_OTHER, "the server's reply was cut short"},
    {"http_response_body_size", true, CAUSE_OTHER, "the server's reply is too large"},
    {"http_protocol_error", true, CAUSE_OTHER,
     "the server's reply is not what the protocol calls for"},
};

bool reply_has_type(const https_response *reply, const char *media_type)
{
    odoh_bytes type;

    return bhttp_find_field(reply->fields, "content-type", &type) == 1 &&
           text_is_media_type(type, media_type);
}

phrase reply_field(const https_response *reply, const char *name)
{
    wire_reader fields = wire_reader_of(reply->fields);
    phrase joined = {""};

    for (bhttp_field field; bhttp_next_field(&fields, &field);) {
        if (odoh_equal_ignoring_case(field.name, odoh_text(name))) {
            joined = phrase_of("%s%s%s", joined.text, *joined.text ? ", " : "",
                               phrase_of_bytes(field.value).text);
        }
    }
    return joined;
}

phrase reply_describe(const https_response *reply)
{
    wire_reader body = wire_reader_of(reply->body);
    odoh_bytes line = text_trim(wire_read_until(&body, "\n"));

    if (line.length == 0 || !reply_has_type(reply, "text/plain")) {
        return phrase_of("HTTP %d", reply->status);
    }
    return phrase_of("HTTP %d (%.160s)", reply->status, phrase_of_bytes(line).text);
}

/* Up to the next semicolon or comma that is not in quotes. */
static odoh_bytes read_item(wire_reader *reader)
{
    size_t start = reader->offset;

    for (wire_read_until(reader, ";,\""); wire_accept(reader, "\"");
         wire_read_until(reader, ";,\"")) {
        for (wire_read_until(reader, "\"\\"); wire_accept(reader, "\\");
             wire_read_until(reader, "\"\\")) {
            wire_read_u8(reader);
        }
        wire_accept(reader, "\"");
    }
    return text_trim(wire_read_since(reader, start));
}

phrase reply_proxy_parameter(const https_response *reply, const char *name)
{
    phrase field = reply_field(reply, "proxy-status");
    wire_reader reader = wire_reader_of(odoh_text(field.text));

    do {
        wire_reader item = wire_reader_of(read_item(&reader));

        if (wire_accept(&item, name) && wire_accept(&item, "=")) {
            return phrase_of_bytes(wire_read_rest(&item));
        }
    } while (wire_accept(&reader, ";") || wire_accept(&reader, ","));
    return (phrase){""};
}

bool blame_is_problem(odoh_bytes body, const char *name)
{
    json_t *details = json_loadb((const char *)body.data, body.length, 0, NULL);
    wire_reader type =
        wire_reader_of(odoh_text(json_string_value(json_object_get(details, "type"))));
    bool matches = wire_accept(&type, "https://iana.org/assignments/http-problem-types#") &&
                   odoh_equal(wire_read_rest(&type), odoh_text(name));

    json_decref(details);
    return matches;
}

fault_cause blame_cause(const https_response *reply)
{
    switch (reply->status) {
    case 403:
        return CAUSE_NOT_ALLOWED;
    case 404:
    case 405:
        return CAUSE_NO_PATH;
    case 415:
        return CAUSE_WRONG_ROLE;
    case 429:
        return CAUSE_RATE_LIMIT;
    case 502:
    case 503:
    case 504:
        /* A handler that refuses gives its reason in plain text, and a web server does not. */
        return reply_has_type(reply, "text/plain") ? CAUSE_OTHER : CAUSE_NO_HANDLER;
    default:
        return CAUSE_OTHER;
    }
}

/* Which of the two forwarders made the reply, if it is one of ours or shows a gateway's keys. */
static const char *forwarder_seen(const route *way, const https_response *reply)
{
    phrase field = reply_field(reply, "proxy-status");
    wire_reader reader = wire_reader_of(odoh_text(field.text));
    odoh_bytes name = read_item(&reader);

    if (odoh_equal(name, odoh_text("odoh-proxy"))) {
        return "proxy";
    }
    return odoh_equal(name, odoh_text("ohttp-relay")) ||
                   (way->forwarder.role && reply_has_type(reply, OHTTP_KEYS_TYPE))
               ? "relay"
               : NULL;
}

bool blame_is_wrong_role(fault *problem, const route *way, const https_response *reply)
{
    const site *first = way->forwarder.role ? &way->forwarder : &way->server;
    const char *seen = forwarder_seen(way, reply);
    phrase evidence = phrase_of("it refuses that media type with %s", reply_describe(reply).text);

    if (seen && strcmp(seen, first->role) != 0) {
        evidence = phrase_of("it answers as an %s %s does",
                             strcmp(seen, "proxy") == 0 ? "ODoH" : "OHTTP", seen);
    } else if (reply->status != 415 || *reply_proxy_parameter(reply, "received-status").text) {
        return false;
    }
    return !blame(problem, first->role, CAUSE_WRONG_ROLE, "%s is not an %s %s: %s",
                  site_url(first).text, route_protocol(way).text, first->role, evidence.text);
}

static bool blame_forwarder(fault *problem, const route *way, const https_response *reply,
                            const char *type)
{
    const char *onward = way->dialect ? "proxy to target" : "relay to gateway";

    for (size_t i = 0; i < ODOH_COUNT(errors); i++) {
        if (strcmp(type, errors[i].type) == 0 && reply->status != 429) {
            fault_begin(problem, errors[i].onward ? onward : way->forwarder.role, errors[i].cause);
            problem->onward = problem->unreachable = errors[i].onward;
            return fail(&problem->why, "%s: %s, %s", errors[i].meaning, type,
                        reply_describe(reply).text);
        }
    }
    return blame(problem, way->forwarder.role,
                 reply->status == 429 ? CAUSE_RATE_LIMIT : CAUSE_OTHER, "%s, %s", type,
                 reply_describe(reply).text);
}

bool blame_refusal(fault *problem, const route *way, const https_response *reply)
{
    phrase type = reply_proxy_parameter(reply, "error");
    phrase status = reply_describe(reply);
    fault_cause cause = blame_cause(reply);

    if (blame_is_wrong_role(problem, way, reply)) {
        return false;
    }
    if (way->forwarder.role && *type.text) {
        return blame_forwarder(problem, way, reply, type.text);
    }
    /* RFC 9230, section 4.3, and RFC 9458, section 5.3. */
    if (way->dialect ? reply->status == 401
                     : reply->status / 100 == 4 && blame_is_problem(reply->body, "ohttp-key")) {
        return blame(problem, way->server.role, CAUSE_STALE_KEY, "it does not know the key: %s",
                     status.text);
    }
    if (!way->forwarder.role || *reply_proxy_parameter(reply, "received-status").text) {
        return blame(problem, way->server.role, cause, "%s answers %s", site_url(&way->server).text,
                     status.text);
    }
    return blame(problem, way->forwarder.role, cause,
                 "%s answers %s, and does not say whether that came from the %s",
                 site_url(&way->forwarder).text, status.text, way->server.role);
}
