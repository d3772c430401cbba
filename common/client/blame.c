#include "blame.h"

#include "codec/text.h"

/* RFC 9209, section 2.3. `onward` is for trouble between the forwarder and the server. */
static const struct {
    const char *type;
    bool onward;
    const char *meaning;
} errors[] = {
    {"http_request_error", false, "it does not accept the request"},
    {"http_request_denied", false, "it does not forward to that server, or not for this client"},
    {"destination_ip_prohibited", false, "it does not forward to that server's address"},
    {"destination_not_found", false, "it knows no server for that path"},
    {"proxy_loop_detected", false, "the request would come back to it"},
    {"dns_error", true, "the server's name has no address"},
    {"dns_timeout", true, "looking up the server's name timed out"},
    {"destination_ip_unroutable", true, "there is no route to the server"},
    {"destination_unavailable", true, "the server is unavailable"},
    {"connection_refused", true, "the server refused the connection"},
    {"connection_terminated", true, "the server closed the connection"},
    {"connection_timeout", true, "connecting to the server timed out"},
    {"connection_read_timeout", true, "the server stopped sending"},
    {"tls_certificate_error", true, "the server's certificate is not trusted there"},
    {"tls_protocol_error", true, "the TLS handshake failed"},
    {"tls_alert_received", true, "the server broke off the TLS handshake"},
    {"http_response_timeout", true, "the server did not answer in time"},
    {"http_response_incomplete", true, "the server's reply was cut short"},
    {"http_response_body_size", true, "the server's reply is too large"},
    {"http_protocol_error", true, "the server's reply is not what the protocol calls for"},
};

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

phrase refusal_parameter(const fetch_reply *reply, const char *name)
{
    wire_reader reader = wire_reader_of(odoh_text(reply->proxy_status.text));

    do {
        wire_reader item = wire_reader_of(read_item(&reader));

        if (wire_accept(&item, name) && wire_accept(&item, "=")) {
            return phrase_of_bytes(wire_read_rest(&item));
        }
    } while (wire_accept(&reader, ";") || wire_accept(&reader, ","));
    return (phrase){""};
}

/* RFC 9230, section 4.3, and RFC 9458, section 5.3. */
static bool means_stale_key(const route *way, const fetch_reply *reply)
{
    if (way->dialect) {
        return reply->status == 401;
    }
    json_t *details = json_loadb((const char *)reply->body, reply->length, 0, NULL);
    bool stale = reply->status / 100 == 4 &&
                 strcmp(report_member(details, "type"),
                        "https://iana.org/assignments/http-problem-types#ohttp-key") == 0;

    json_decref(details);
    return stale;
}

static bool blame_forwarder(fault *problem, const route *way, const fetch_reply *reply,
                            const char *type)
{
    const char *onward = way->dialect ? "proxy to target" : "relay to gateway";

    for (size_t i = 0; i < ODOH_COUNT(errors); i++) {
        if (strcmp(type, errors[i].type) == 0 && reply->status != 429) {
            fault_begin(problem, errors[i].onward ? onward : way->forwarder.role);
            problem->unreachable = errors[i].onward;
            return fail(&problem->why, "%s: %s, %s", errors[i].meaning, type,
                        fetch_describe(reply).text);
        }
    }
    return blame(problem, way->forwarder.role, "%s, %s", type, fetch_describe(reply).text);
}

bool refusal_blame(fault *problem, const route *way, const fetch_reply *reply)
{
    phrase type = refusal_parameter(reply, "error");
    phrase status = fetch_describe(reply);

    if (way->forwarder.role && *type.text) {
        return blame_forwarder(problem, way, reply, type.text);
    }
    if (means_stale_key(way, reply)) {
        fault_begin(problem, way->server.role);
        problem->stale_key = true;
        return fail(&problem->why, "it does not know the key: %s", status.text);
    }
    if (!way->forwarder.role || *refusal_parameter(reply, "received-status").text) {
        return blame(problem, way->server.role, "%s answers %s", site_url(&way->server).text,
                     status.text);
    }
    return blame(problem, way->forwarder.role,
                 "%s answers %s, and does not say whether that came from the %s",
                 site_url(&way->forwarder).text, status.text, way->server.role);
}
