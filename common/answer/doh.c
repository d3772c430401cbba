#include "answer/doh.h"

#include "codec/text.h"

static const refusal bad_parameter = {
    .outcome = OUTCOME_BAD_REQUEST, .status = 400, .text = "give one dns parameter, in base64url"};
static const refusal not_dns = {
    .outcome = OUTCOME_BAD_REQUEST, .status = 400, .text = "the query is not a DNS message"};

const refusal *doh_read_query(request *current, dns_query *query, bool is_get,
                              odoh_bytes query_string, odoh_bytes content)
{
    if (is_get) {
        odoh_bytes parameter;
        size_t count = text_query_parameter(query_string, "dns", &parameter);
        wire_writer text = request_writer(current, parameter.length);
        wire_writer message = request_writer(current, parameter.length);

        if (count != 1 || !text_decode_percent(&text, parameter) ||
            !text_decode_base64url(&message, wire_written(&text))) {
            return &bad_parameter;
        }
        content = wire_written(&message);
    }
    return dns_query_parse(query, content) == ODOH_OK ? NULL : &not_dns;
}
