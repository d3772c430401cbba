#include "answer_json.h"

#include "base/memory.h"
#include "codec/dns_record.h"
#include "codec/text.h"

#include <arpa/inet.h>
#include <ldns/ldns.h>

static const struct {
    uint16_t bit;
    const char *name;
} flag_names[] = {{0x8000, "qr"}, {0x0400, "aa"}, {0x0200, "tc"}, {0x0100, "rd"},
                  {0x0080, "ra"}, {0x0020, "ad"}, {0x0010, "cd"}};

/* Takes over a string that ldns has allocated. */
static json_t *json_of_text(char *text)
{
    odoh_bytes trimmed = text_trim(odoh_text(memory_checked(text)));
    wire_writer printable = memory_writer(4 * trimmed.length);

    text_write_printable(&printable, trimmed);
    json_t *string = json_stringn((const char *)printable.data, printable.length);

    memory_writer_free(&printable);
    free(text);
    return string;
}

/* What ldns cannot present gets the generic form of RFC 3597. */
static json_t *data_of(const ldns_rr *record)
{
    ldns_buffer *text = memory_checked(ldns_buffer_new(LDNS_MIN_BUFLEN));
    bool presented = ldns_rr_rd_count(record) > 0;
    size_t length = 0;

    for (size_t i = 0; i < ldns_rr_rd_count(record); i++) {
        ldns_buffer_printf(text, " ");
        presented &= ldns_rdf2buffer_str(text, ldns_rr_rdf(record, i)) == LDNS_STATUS_OK;
        length += ldns_rdf_size(ldns_rr_rdf(record, i));
    }
    if (!presented) {
        ldns_buffer_clear(text);
        ldns_buffer_printf(text, "\\# %zu ", length);
        for (size_t i = 0; i < ldns_rr_rd_count(record); i++) {
            ldns_rdf2buffer_str_hex(text, ldns_rr_rdf(record, i));
        }
    }
    json_t *data = json_of_text(ldns_buffer2str(text));

    ldns_buffer_free(text);
    return data;
}

static json_t *section_of(const ldns_rr_list *records)
{
    json_t *section = json_array();

    for (size_t i = 0; i < ldns_rr_list_rr_count(records); i++) {
        const ldns_rr *record = ldns_rr_list_rr(records, i);
        json_t *entry =
            json_pack("{s:o,s:o,s:o}", "name", json_of_text(ldns_rdf2str(ldns_rr_owner(record))),
                      "class", json_of_text(ldns_rr_class2str(ldns_rr_get_class(record))), "type",
                      json_of_text(ldns_rr_type2str(ldns_rr_get_type(record))));

        if (!ldns_rr_is_question(record)) {
            json_object_set_new(entry, "ttl", json_integer(ldns_rr_ttl(record)));
            json_object_set_new(entry, "data", data_of(record));
        }
        json_array_append_new(section, entry);
    }
    return section;
}

/* As dig shows it: the address, the bits that were sent, and the bits that the answer holds for. */
static phrase subnet_text(odoh_bytes option)
{
    wire_reader reader = wire_reader_of(option);
    int family = wire_read_u16(&reader) == QUESTION_FAMILY_IPV6 ? AF_INET6 : AF_INET;
    unsigned source = wire_read_u8(&reader);
    unsigned scope = wire_read_u8(&reader);
    uint8_t address[sizeof(struct in6_addr)] = {0};
    wire_writer prefix = wire_writer_of(address, sizeof address);
    char text[INET6_ADDRSTRLEN] = "";

    wire_write_bytes(&prefix, wire_read_rest(&reader));
    inet_ntop(family, address, text, sizeof text);
    return phrase_of("%s/%u/%u", text, source, scope);
}

static json_t *edns_of(const ldns_pkt *packet)
{
    const ldns_rdf *data = ldns_pkt_edns_data(packet);
    wire_reader options = wire_reader_of(
        data ? odoh_bytes_of(ldns_rdf_data(data), ldns_rdf_size(data)) : ODOH_NO_BYTES);

    if (!ldns_pkt_edns(packet)) {
        return json_null();
    }
    json_t *edns =
        json_pack("{s:i,s:b,s:i,s:[]}", "version", ldns_pkt_edns_version(packet), "do",
                  ldns_pkt_edns_do(packet), "udp", ldns_pkt_edns_udp_size(packet), "errors");

    while (wire_remaining(&options) > 0) {
        dns_option option = dns_read_option(&options);
        wire_reader value = wire_reader_of(option.value);
        int code = wire_read_u16(&value);

        if (option.code == DNS_OPTION_PADDING) {
            json_object_set_new(edns, "padding", json_integer((json_int_t)option.value.length));
        } else if (option.code == DNS_OPTION_SUBNET) {
            json_object_set_new(edns, "subnet", json_string(subnet_text(option.value).text));
        } else if (option.code == DNS_OPTION_EXTENDED_ERROR && !value.failed) {
            json_array_append_new(json_object_get(edns, "errors"),
                                  json_pack("{s:i,s:s}", "code", code, "text",
                                            phrase_of_bytes(wire_read_rest(&value)).text));
        }
    }
    return edns;
}

static json_t *answer_of(const ldns_pkt *packet, dns_header header)
{
    int rcode = ldns_pkt_edns_extended_rcode(packet) << 4 | (header.flags & DNS_FLAG_RCODE);
    const ldns_lookup_table *known = ldns_lookup_by_id(ldns_rcodes, rcode);
    json_t *flags = json_array();

    for (size_t i = 0; i < ODOH_COUNT(flag_names); i++) {
        if (header.flags & flag_names[i].bit) {
            json_array_append_new(flags, json_string(flag_names[i].name));
        }
    }
    return json_pack(
        "{s:s,s:i,s:o,s:o,s:o,s:o,s:o,s:o}", "status",
        known ? known->name : phrase_of("RCODE%d", rcode).text, "id", header.id, "flags", flags,
        "edns", edns_of(packet), "question", section_of(ldns_pkt_question(packet)), "answer",
        section_of(ldns_pkt_answer(packet)), "authority", section_of(ldns_pkt_authority(packet)),
        "additional", section_of(ldns_pkt_additional(packet)));
}

static bool is_answer_to(const question *asked, dns_header header, wire_reader *reader)
{
    wire_reader query = wire_reader_of(odoh_bytes_of(asked->message, asked->length));
    uint16_t id = dns_read_header(&query).id;
    dns_record wanted = dns_read_question(&query);

    if (header.id != id || !(header.flags & DNS_FLAG_RESPONSE)) {
        return false;
    }
    if (header.questions == 0) {
        return (header.flags & DNS_FLAG_RCODE) != DNS_NOERROR; /* an error may leave it out */
    }
    dns_record found = dns_read_question(reader);

    return found.type == wanted.type && odoh_equal_ignoring_case(found.name, wanted.name);
}

json_t *answer_read(const question *asked, odoh_bytes message, failure *why)
{
    wire_reader reader = wire_reader_of(message);
    dns_header header = dns_read_header(&reader);
    ldns_pkt *packet = NULL;
    ldns_status status = ldns_wire2pkt(&packet, message.data, message.length);
    json_t *answer = NULL;

    if (status != LDNS_STATUS_OK) {
        failure_set(why, "its answer is not a DNS message: %s", ldns_get_errorstr_by_id(status));
    } else if (!is_answer_to(asked, header, &reader)) {
        failure_set(why, "its answer has another ID or question than the query");
    } else {
        answer = memory_checked(answer_of(packet, header));
    }
    ldns_pkt_free(packet);
    return answer;
}

bool answer_is_resolved(const json_t *answer)
{
    const char *status = report_member(answer, "status");

    return strcmp(status, "NOERROR") == 0 || strcmp(status, "NXDOMAIN") == 0;
}
